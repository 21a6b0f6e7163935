//! The embedded catalog after crashes, damage and a full disk.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use quadrille_catalog::{Catalog, EmbeddedCatalog, Error, FileError};
use quadrille_proto::Revision;
use tempfile::TempDir;

use crate::contract::ids;
use crate::{commit, push};

const SEAL_BYTES: usize = 20;

fn open(folder: &Path) -> EmbeddedCatalog {
    EmbeddedCatalog::open(folder, 1).unwrap()
}

fn first_log(folder: &Path) -> PathBuf {
    folder.join("00000000000000000001.log")
}

fn refusal(folder: &Path) -> Error {
    EmbeddedCatalog::open(folder, 1).err().expect("the catalog must not open")
}

/// A catalog with the commits "a" and "b", and the offset at which each one's record ends.
async fn two_commits() -> (TempDir, [usize; 2]) {
    let folder = TempDir::new().unwrap();
    let mut ends = [0; 2];
    for (id, end) in ["a", "b"].into_iter().zip(&mut ends) {
        push(&open(folder.path()), commit(id, 10)).await;
        // Opening cuts the file to its records and a seal.
        open(folder.path());
        *end = fs::read(first_log(folder.path())).unwrap().len() - SEAL_BYTES;
    }
    (folder, ends)
}

#[tokio::test]
async fn a_torn_record_is_dropped_and_the_log_goes_on() {
    let (folder, [start, end]) = two_commits().await;
    let whole = fs::read(first_log(folder.path())).unwrap();
    for tear in (start..end).step_by(3) {
        let cut_short = whole[..tear].to_vec();
        let end_missing = [&whole[..tear], &[0; 200]].concat();
        let start_missing = [&whole[..start], &vec![0; tear + 1 - start], &whole[tear + 1..end]].concat();
        for torn in [cut_short, end_missing, start_missing] {
            fs::write(first_log(folder.path()), torn).unwrap();
            assert_eq!(push(&open(folder.path()), commit("c", 1)).await, Revision(2));
            assert_eq!(ids(&open(folder.path()), 0).await, ["a", "c"]);
        }
    }
}

#[tokio::test]
async fn damage_to_any_acknowledged_byte_is_reported() {
    let (folder, [_, end]) = two_commits().await;
    let checkpoint = folder.path().join("checkpoint");
    let checkpoint_bytes = fs::read(&checkpoint).unwrap().len();
    for (path, offsets) in
        [(first_log(folder.path()), (0..end).step_by(1)), (checkpoint, (0..checkpoint_bytes).step_by(97))]
    {
        let sound = fs::read(&path).unwrap();
        for offset in offsets {
            let mut damaged = sound.clone();
            damaged[offset] ^= 0x10;
            fs::write(&path, &damaged).unwrap();
            let error = refusal(folder.path());
            assert!(
                matches!(&error, Error::File(FileError::Damaged { path: named, .. }) if *named == path),
                "byte {offset}: {error}"
            );
            assert_eq!(fs::read(&path).unwrap(), damaged);
        }
        fs::write(&path, sound).unwrap();
    }
    assert_eq!(ids(&open(folder.path()), 0).await, ["a", "b"]);
}

#[tokio::test]
async fn a_missing_file_is_not_taken_for_a_new_store() {
    for name in ["checkpoint", "00000000000000000001.log"] {
        let (folder, _) = two_commits().await;
        fs::remove_file(folder.path().join(name)).unwrap();
        assert!(refusal(folder.path()).to_string().contains(&format!("{name}: the file is damaged: it is missing")));
    }
}

#[tokio::test]
async fn a_missing_newest_log_is_not_taken_for_the_end() {
    let folder = TempDir::new().unwrap();
    let (catalog, mut newest) = (open(folder.path()), first_log(folder.path()));
    while newest == first_log(folder.path()) || !newest.exists() {
        newest = folder.path().join(format!("{:020}.log", push(&catalog, commit("", 900_000)).await.0));
    }
    drop(catalog);
    fs::remove_file(&newest).unwrap();
    assert!(matches!(refusal(folder.path()), Error::File(FileError::Damaged { path, .. }) if path == newest));
}

#[tokio::test]
async fn a_newer_format_is_refused() {
    let (folder, _) = two_commits().await;
    let mut bytes = fs::read(first_log(folder.path())).unwrap();
    bytes[8] += 1;
    let checksum = crc32fast::hash(&bytes[..12]);
    bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
    fs::write(first_log(folder.path()), bytes).unwrap();
    assert!(matches!(refusal(folder.path()), Error::File(FileError::NewerFormat { found: 2, known: 1, .. })));
}

#[test]
fn a_folder_in_use_is_refused() {
    let folder = TempDir::new().unwrap();
    let _first = open(folder.path());
    assert!(matches!(refusal(folder.path()), Error::File(FileError::InUse(_))));
}

/// A limit on file size stands in for the disk. It holds for a whole process, so the test runs itself again in one.
#[tokio::test]
async fn a_full_disk_fails_one_append_and_harms_nothing() {
    const FOLDER: &str = "QUADRILLE_TEST_FULL_FOLDER";
    if let Some(folder) = env::var_os(FOLDER) {
        let catalog = open(folder.as_ref());
        push(&catalog, commit("before", 10)).await;
        let error = catalog.append(Revision(1), &[commit("large", 900_000)], None).await.unwrap_err();
        assert!(matches!(error, Error::File(FileError::StorageFull { .. })), "{error}");
        assert_eq!(push(&catalog, commit("after", 10)).await, Revision(2));
        return;
    }
    let folder = TempDir::new().unwrap();
    let child = Command::new("sh")
        .args(["-c", r#"trap "" XFSZ; ulimit -f 200; exec "$0" a_full_disk_fails_one_append"#])
        .arg(env::current_exe().unwrap())
        .env(FOLDER, folder.path())
        .output()
        .unwrap();
    assert!(child.status.success(), "{}", String::from_utf8_lossy(&child.stdout));
    assert_eq!(ids(&open(folder.path()), 0).await, ["before", "after"]);
}
