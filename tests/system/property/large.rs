//! Joins over tens of thousands of quads, so that operators and messages hold more than one batch of 4,096 rows.
//!
//! The data has the benchmark's shape: a few large graphs of products, offers and reviews, and many claims of
//! three small graphs each.

use fastrand::Rng;
use spargebra::SparqlParser;

use super::queries::Case;
use super::{reads, servers};
use crate::model::{Reading, expect};
use crate::support::term::typed;
use crate::support::{Dataset, Endpoint, report, setting};

const BATCH_ROWS: usize = 4096;
const PRODUCTS: u32 = 1500;
const OFFERS: u32 = 5000;
const REVIEWS: u32 = 1500;
const CLAIMS: u32 = 2200;

#[test]
fn joins_of_many_batches_agree_with_the_model() {
    let servers = servers("3000");
    run(&servers.each_ref().map(|(label, server)| (*label, server.endpoint())));
}

pub fn run(stores: &[(&str, Endpoint)]) {
    let seed = setting("QUADRILLE_TEST_SEED", 1);
    let data = dataset(&mut Rng::with_seed(seed));
    // Several commits leave several segments on each shard.
    let text = data.to_nquads();
    let lines: Vec<&str> = text.lines().collect();
    for (_, endpoint) in stores {
        endpoint.update("DROP ALL");
        for part in 0..3 {
            let part: Vec<&str> = lines.iter().copied().skip(part).step_by(3).collect();
            endpoint.post("/store").body("application/n-quads", part.join("\n")).succeed();
        }
    }

    let only = std::env::var("QUADRILLE_TEST_ONLY").unwrap_or_default();
    let queries = include_str!("large.rq").split("\n## ").skip(1).map(|part| part.split_once('\n').unwrap());
    let (mut failures, mut sizes) = (Vec::new(), Vec::new());
    for (name, body) in queries.filter(|(name, _)| name.contains(&only)) {
        let case =
            Case { text: format!("PREFIX : <x:>\n{body}"), union_default_graph: name.starts_with("union-default") };
        let query = SparqlParser::new().parse_query(&case.text).unwrap_or_else(|error| panic!("{name}: {error}"));
        let expected = expect(&data, &query, case.union_default_graph, Reading::default());
        let expected = expected.unwrap_or_else(|open| panic!("{name} has no single answer: {}", open.0));
        assert!(expected.size() > 0, "{name} has no answer");
        sizes.push(expected.size());
        for (label, endpoint) in stores {
            if let Err(difference) = reads::check(endpoint, &data, &case, &expected) {
                failures.push(format!("{name}, QUADRILLE_TEST_SEED={seed}, on {label}: {difference}"));
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
    let long = sizes.iter().filter(|size| **size > BATCH_ROWS).count();
    assert!(long >= 8 || !only.is_empty(), "only {long} answers are longer than a batch");
    report(&format!("property: {} queries on {} quads agree, {long} longer than a batch", sizes.len(), lines.len()));
}

pub fn dataset(rng: &mut Rng) -> Dataset {
    let mut data = Dataset::default();
    let mut add = |graph: &str, subject: &str, predicate: &str, object: &str| {
        data.insert(graph, [subject.into(), format!("<x:{predicate}>"), object.into()]);
    };
    let iri = |kind: &str, number: u32| format!("<x:{kind}{number}>");
    let integer = |number: u32| typed(number, "integer");

    for category in 1..60 {
        add("<x:taxonomy>", &iri("category", category), "broader", &iri("category", (category - 1) / 3));
    }
    for number in 0..PRODUCTS {
        // Every tenth product is described by two makers.
        let (product, category) = (iri("product", number), iri("category", rng.u32(..60)));
        for maker in 0..=u32::from(number % 10 == 0) {
            add(&iri("maker", (number + maker) % 9), &product, "category", &category);
        }
        add(&iri("maker", number % 9), &product, "label", &format!("\"product {}\"", rng.u32(..1000)));
    }
    for shop in 0..6 {
        add("<x:meta>", &iri("shop", shop), "trust", &integer(shop));
    }
    for number in 0..OFFERS {
        // One shop is a single graph of more than a batch.
        let (shop, offer) = (iri("shop", rng.u32(..10).saturating_sub(4)), iri("offer", number));
        add(&shop, &offer, "product", &iri("product", rng.u32(..PRODUCTS)));
        add(&shop, &offer, "price", &typed(format!("{}.{:02}", rng.u32(1..500), rng.u32(..50) * 2 + 1), "decimal"));
    }
    for number in 0..REVIEWS {
        let (site, review) = (iri("site", number % 5), iri("review", number));
        add(&site, &review, "about", &iri("product", rng.u32(..PRODUCTS)));
        if rng.bool() {
            add(&site, &review, "rating", &integer(rng.u32(1..=10)));
        }
    }
    for number in 0..CLAIMS {
        // The graphs of an even claim are placed together by their names; those of an odd one are scattered.
        let name = if number % 2 == 0 { format!("RA{number:043}") } else { format!("claim{number}") };
        let [claim, head, assertion, info] =
            ["", "#head", "#assertion", "#info"].map(|part| format!("<x:{name}{part}>"));
        add(&head, &claim, "assertion", &assertion);
        add(&head, &claim, "info", &info);
        add(&assertion, &iri("gene", rng.u32(..700)), "causes", &iri("disease", rng.u32(..40)));
        add(&info, &assertion, "lab", &iri("lab", rng.u32(..12)));
        let created = format!("20{:02}-{:02}-15T12:00:00Z", rng.u32(10..25), rng.u32(1..=12));
        add(&info, &claim, "created", &typed(created, "dateTime"));
        if number % 7 == 0 {
            add(&info, &claim, "supersedes", &format!("<x:claim{}>", rng.u32(..CLAIMS) | 1));
        }
    }
    data
}
