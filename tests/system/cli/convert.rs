//! `quadrille convert`.

use oxrdfio::RdfFormat;

use super::file;
use crate::support::{Dataset, quadrille, repository};

#[test]
fn a_dataset_survives_every_syntax_and_compression() {
    let (folder, original) = (tempfile::tempdir().unwrap(), repository("examples/provenance.trig"));
    let mut path = original.clone();
    for name in ["a.jsonld", "b.nq.gz", "c.TRIG.zst"] {
        quadrille(&["convert"]).arg(&path).arg(folder.path().join(name)).succeed();
        path = folder.path().join(name);
    }
    assert!(std::fs::read(folder.path().join("b.nq.gz")).unwrap().starts_with(b"\x1F\x8B"));
    let expected = Dataset::parse(RdfFormat::TriG, &std::fs::read(original).unwrap()).unwrap();
    let unpacked = zstd::decode_all(std::fs::File::open(&path).unwrap()).unwrap();
    expected.check(&Dataset::parse(RdfFormat::TriG, &unpacked).unwrap()).unwrap();
}

#[test]
fn standard_input_goes_to_standard_output() {
    let output = quadrille(&["convert", "--graph", "x:g", "-", "-"]).stdin("_:b <x:p> 01 .").succeed();
    let quad = "_:b <x:p> \"01\"^^<http://www.w3.org/2001/XMLSchema#integer> <x:g> .\n";
    assert_eq!((output.stdout.as_str(), output.stderr.as_str()), (quad, ""));
}

#[test]
fn a_failure_leaves_the_output_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let target = file(folder.path(), "out.ttl", "as it was");
    quadrille(&["convert", "-"]).arg(&target).stdin("<x:s> <x:p> 1 .\n<x:s> oops").fail(1, "standard input:2:7: ");
    quadrille(&["convert", "-"]).arg(&target).stdin("<x:g> { <x:s> <x:p> 1 }").fail(1, "named graph <x:g>");
    assert_eq!(std::fs::read_to_string(&target).unwrap(), "as it was");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}
