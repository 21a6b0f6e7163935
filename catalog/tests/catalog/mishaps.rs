//! An etcd that is full, locked for long, or put back to an earlier state.

use std::net::SocketAddr;
use std::process::Command;
use std::time::Duration;

use futures::StreamExt;
use quadrille_catalog::{Catalog, Error, EtcdCatalog};
use quadrille_proto::Revision;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;

use crate::etcd::{SETTINGS, connect, eventually, start};
use crate::etcd_server::{Etcd, url_of};
use crate::{commit, push};

/// A way to `server`. Its first connection passes no replies after `mute`, and breaks at `cut`.
async fn relay(server: SocketAddr, mute: CancellationToken, cut: CancellationToken) -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let (address, mut faults) = (listener.local_addr().unwrap(), Some((mute, cut)));
    tokio::spawn(async move {
        while let Ok((mut near, _)) = listener.accept().await {
            let (mute, cut) = faults.take().unwrap_or_default();
            let mut far = TcpStream::connect(server).await.unwrap();
            tokio::spawn(async move {
                mute.run_until_cancelled(tokio::io::copy_bidirectional(&mut near, &mut far)).await;
                cut.run_until_cancelled(tokio::io::copy(&mut near, &mut far)).await;
            });
        }
    });
    address
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_etcd_never_denies_a_commit_that_it_has() {
    let mut etcd = Etcd::stopped(1);
    etcd.options = vec!["--quota-backend-bytes", "1000000"];
    etcd.start_all();
    let (direct, _) = EtcdCatalog::init(&etcd.url().parse().unwrap(), SETTINGS).await.unwrap();
    let (mute, cut) = (CancellationToken::new(), CancellationToken::new());
    let url = url_of([relay(etcd.addresses()[0], mute.clone(), cut.clone()).await]);
    let relayed = EtcdCatalog::connect(&url.parse().unwrap()).await.unwrap();

    mute.cancel();
    let commits = [commit("first", 1)];
    let (outcome, ()) = tokio::join!(relayed.append(Revision(0), &commits, None), async {
        let mut head = direct.follow(Revision(0)).next().await.unwrap().unwrap().0;
        let refusal = loop {
            match direct.append(head, &[commit("", 400_000)], None).await {
                Ok(next) => head = next,
                Err(refusal) => break refusal,
            }
        };
        cut.cancel();
        assert!(refusal.to_string().contains("is full"), "{refusal}");
        assert!(matches!(refusal, Error::Uncertain(_)) || direct.head().await.unwrap() == head);
    });
    // On a slow machine the append may have given up before its second copy was refused.
    let has_given_up = matches!(&outcome, Err(Error::Uncertain(cause)) if cause.contains("out of reach"));
    assert!(has_given_up || matches!(outcome, Ok(Revision(1))), "{outcome:?}");
}

#[tokio::test(flavor = "multi_thread")]
async fn an_append_comes_back_from_a_lock_that_is_held_for_long() {
    let (_etcd, catalog) = start(1).await;
    let lock = catalog.lock().await.unwrap();
    // On a slow machine an append is sent twice, and then rightly waits on. So there are several tries.
    for head in (0..20).map(Revision) {
        let commits = [commit("", 1)];
        if let Ok(outcome) = tokio::time::timeout(Duration::from_secs(3), catalog.append(head, &commits, None)).await {
            assert!(matches!(outcome, Err(Error::Locked)), "{outcome:?}");
            return assert_eq!(catalog.head().await.unwrap(), head);
        }
        catalog.append(head, &commits, Some(&lock)).await.unwrap();
    }
    panic!("every append went on waiting");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_log_that_went_back_is_refused_even_once_it_has_grown_again() {
    let (mut etcd, writer) = start(1).await;
    let (data, snapshot) = (etcd.data(0), etcd.data(0).with_extension("old"));
    etcd.kill(0);
    assert!(Command::new("cp").arg("-R").args([&data, &snapshot]).status().unwrap().success());
    etcd.start_all();
    eventually(async || writer.head().await).await;
    let follower = connect(&etcd).await;
    let mut entries = follower.follow(Revision(0));
    let (entry, head) = tokio::join!(entries.next(), push(&writer, commit("lost", 1)));
    assert_eq!(entry.unwrap().unwrap().0, head);

    etcd.kill(0);
    std::fs::remove_dir_all(&data).and_then(|()| std::fs::rename(&snapshot, &data)).unwrap();
    etcd.start_all();
    let refusals = [writer.append(head, &[commit("", 1)], None).await.err(), entries.next().await.unwrap().err()];
    let newcomer = connect(&etcd).await;
    newcomer.append(Revision(0), &[commit("", 1), commit("", 1)], None).await.unwrap();
    for refusal in refusals.into_iter().chain([writer.head().await.err(), follower.head().await.err()]) {
        assert!(refusal.unwrap().to_string().contains("went back from revision 1 to 0"));
    }
}
