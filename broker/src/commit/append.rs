//! One append to the log, with its outcome found out if the reply is lost.

use std::sync::Arc;

use futures::StreamExt;
use quadrille_catalog::{Catalog, Error, LogLock, Result};
use quadrille_proto::{Revision, v1};

const REPEATS: usize = 3;

/// As [`Catalog::append`], but [`Error::Uncertain`] only if the catalog stays out of reach.
pub(super) async fn append(
    catalog: &dyn Catalog,
    expected: Revision,
    commits: &[Arc<v1::Commit>],
    lock: Option<&LogLock>,
) -> Result<Revision> {
    let uncertain = match catalog.append(expected, commits, lock).await {
        Err(error @ Error::Uncertain(_)) => error,
        settled => return settled,
    };
    // Only one append can follow `expected`. Once one has, the log shows whose it was.
    let mut repeats = 0;
    while repeats < REPEATS {
        match catalog.append(expected, commits, lock).await {
            Ok(head) => return Ok(head),
            Err(conflict @ Error::Conflict { .. }) => match catalog.follow(expected).next().await {
                Some(Ok((_, first))) if first.nonce == commits[0].nonce => {
                    return Ok(Revision(expected.0 + commits.len() as u64));
                }
                Some(Ok(_)) => return Err(conflict),
                _ => {}
            },
            Err(Error::Locked) => continue,
            Err(_) => {}
        }
        repeats += 1;
    }
    Err(uncertain)
}
