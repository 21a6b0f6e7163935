//! An issuer's public keys, from a JWKS in a file or at a URL. The last good set stays in use until another is read.
//!
//! Each key is for one algorithm, which is never one with a shared secret. A token cannot choose another.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use bytes::Bytes;
use http::Uri;
use http_body_util::{BodyExt, Empty, Limited};
use hyper_util::client::legacy::Client;
use hyper_util::rt::TokioExecutor;
use jsonwebtoken::jwk::{AlgorithmParameters, EllipticCurve, Jwk, PublicKeyUse};
use jsonwebtoken::{Algorithm, DecodingKey};
use parking_lot::Mutex;
use serde_json::Value;
use tokio::sync::watch;

use super::{Complaint, LOOK_EVERY};
use crate::{Error, ErrorKind, Result, https};

const FETCH_EVERY: Duration = Duration::from_secs(300);
/// Anybody can send a token with a new key id, so those cause at most one fetch in this time. So does a failure.
const FETCH_PAUSE: Duration = Duration::from_secs(10);
const FETCH_TIME: Duration = Duration::from_secs(5);
const MAX_BYTES: usize = 1 << 20;

#[derive(Clone, PartialEq)]
pub(super) enum Location {
    File(PathBuf),
    Url(Uri),
}

pub(super) struct Key {
    id: Option<String>,
    pub algorithm: Algorithm,
    pub public: DecodingKey,
}

pub(super) struct KeySet {
    pub location: Location,
    /// With the text that they are from.
    keys: Mutex<Option<(Bytes, Vec<Arc<Key>>)>>,
    /// Held while the set is read. It has the time when a token last caused that.
    turn: Arc<tokio::sync::Mutex<Option<Instant>>>,
    complaint: Complaint,
    changes: watch::Sender<()>,
    this: Weak<Self>,
}

impl Location {
    /// A relative path starts at `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self, String> {
        if !text.contains("://") {
            return Ok(Self::File(folder.join(text)));
        }
        let is_loopback = |host: &str| {
            host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
        };
        let is_safe = |url: &Uri| match (url.scheme_str(), url.authority()) {
            (_, Some(authority)) if authority.as_str().contains('@') => false,
            (Some("https"), Some(_)) => true,
            (Some("http"), Some(authority)) => is_loopback(authority.host()),
            _ => false,
        };
        let problem = "jwks must be a path, or a URL without a password that is https or on this machine";
        text.parse().ok().filter(is_safe).map(Self::Url).ok_or_else(|| problem.to_owned())
    }

    async fn read(&self) -> anyhow::Result<Bytes> {
        match self {
            Self::File(path) => Ok(tokio::fs::read(path).await?.into()),
            Self::Url(url) => tokio::time::timeout(FETCH_TIME, fetch(url.clone())).await?,
        }
    }
}

async fn fetch(url: Uri) -> anyhow::Result<Bytes> {
    let connector =
        tokio::task::spawn_blocking(|| https::connector(&[])).await??.https_or_http().enable_http1().build();
    let response = Client::builder(TokioExecutor::new()).build::<_, Empty<Bytes>>(connector).get(url).await?;
    ensure!(response.status().is_success(), "the server answered {}", response.status());
    Ok(Limited::new(response.into_body(), MAX_BYTES).collect().await.map_err(anyhow::Error::from_boxed)?.to_bytes())
}

impl KeySet {
    /// Keeps the keys current until the set is dropped, and tells `changes`. Only a file has to be there at once.
    pub async fn open(location: Location, changes: watch::Sender<()>) -> Result<Arc<Self>, String> {
        let (keys, turn, complaint) = Default::default();
        let set = Arc::new_cyclic(|this| Self { location, keys, turn, complaint, changes, this: this.clone() });
        let mut pause = Duration::ZERO;
        if matches!(set.location, Location::File(_)) {
            set.read().await?;
            pause = LOOK_EVERY;
        }
        let this = Arc::downgrade(&set);
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(pause).await;
                let Some(set) = this.upgrade() else { return };
                let _turn = set.turn.lock().await;
                pause = set.refresh().await;
            }
        });
        Ok(set)
    }

    /// The keys that may have signed a token with this key id. If there is none, the set may be read again first.
    pub async fn named(&self, id: Option<&str>) -> Result<Vec<Arc<Key>>> {
        let known = || {
            let is_named = |key: &&Arc<Key>| id.is_none() || key.id.is_none() || key.id.as_deref() == id;
            self.keys.lock().as_ref().map(|(_, keys)| keys.iter().filter(is_named).cloned().collect::<Vec<_>>())
        };
        let found = || known().filter(|keys| !keys.is_empty());
        if let Some(keys) = found() {
            return Ok(keys);
        }
        let mut asked = Arc::clone(&self.turn).lock_owned().await;
        let is_due = asked.is_none_or(|asked| asked.elapsed() >= FETCH_PAUSE) && found().is_none();
        if let Some(set) = self.this.upgrade().filter(|_| is_due) {
            // In a task, so that a client who hangs up does not use up the turn for nothing.
            let refresh = async move {
                set.refresh().await;
                *asked = Some(Instant::now());
            };
            tokio::spawn(refresh).await?;
        }
        known().ok_or_else(|| Error::new(ErrorKind::Unavailable, "the keys that check tokens cannot be fetched"))
    }

    /// Gives the time until the next one.
    async fn refresh(&self) -> Duration {
        let outcome = self.read().await;
        let pause = if outcome.is_ok() { FETCH_EVERY } else { FETCH_PAUSE };
        self.complaint.note(outcome, "the keys for tokens stay as they were");
        if matches!(self.location, Location::File(_)) { LOOK_EVERY } else { pause }
    }

    async fn read(&self) -> Result<(), String> {
        let read = async {
            let text = self.location.read().await?;
            if self.keys.lock().as_ref().is_none_or(|(known, _)| *known != text) {
                let keys = parse(&text)?;
                *self.keys.lock() = Some((text, keys));
                self.changes.send_replace(());
            }
            anyhow::Ok(())
        };
        read.await.map_err(|error| match &self.location {
            Location::File(path) => format!("{}: {error:#}", path.display()),
            Location::Url(url) => format!("{url}: {error:#}"),
        })
    }
}

/// Keys of other kinds and for other uses are left out, as RFC 7517 asks.
fn parse(text: &[u8]) -> anyhow::Result<Vec<Arc<Key>>> {
    let set: Value = serde_json::from_slice(text).context("this is not JSON")?;
    let listed = set.get("keys").and_then(Value::as_array).context("this is not a JWKS, as it has no list \"keys\"")?;
    let keys: Vec<_> = listed.iter().filter_map(key).map(Arc::new).collect();
    if keys.is_empty() {
        tracing::warn!("the JWKS has no public key for signatures, so no JWT is valid");
    }
    Ok(keys)
}

fn key(listed: &Value) -> Option<Key> {
    use Algorithm::{ES256, ES384, EdDSA, PS256, PS384, PS512, RS256, RS384, RS512};
    let jwk: Jwk = serde_json::from_value(listed.clone()).ok()?;
    let fitting: &[Algorithm] = match &jwk.algorithm {
        AlgorithmParameters::RSA(_) => &[RS256, RS384, RS512, PS256, PS384, PS512],
        AlgorithmParameters::EllipticCurve(key) if key.curve == EllipticCurve::P256 => &[ES256],
        AlgorithmParameters::EllipticCurve(key) if key.curve == EllipticCurve::P384 => &[ES384],
        AlgorithmParameters::OctetKeyPair(key) if key.curve == EllipticCurve::Ed25519 => &[EdDSA],
        _ => return None,
    };
    let algorithm = listed.get("alg").map_or(Some(fitting[0]), |name| name.as_str()?.parse().ok())?;
    let signs = jwk.common.public_key_use.as_ref().is_none_or(|stated| *stated == PublicKeyUse::Signature);
    let public = DecodingKey::from_jwk(&jwk).ok()?;
    (signs && fitting.contains(&algorithm)).then_some(Key { id: jwk.common.key_id, algorithm, public })
}
