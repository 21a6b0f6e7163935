//! Fetches one reply: follows redirects that are allowed, tries again when that may help, and bounds time and size.
//!
//! A request has only the headers that are set here, and no proxy is used.

use std::io::Read;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use http::header::{ACCEPT, ACCEPT_ENCODING, CONTENT_ENCODING, CONTENT_TYPE, LOCATION, RETRY_AFTER, USER_AGENT};
use http::{HeaderMap, Method, Request, StatusCode};
use http_body_util::{BodyExt, Full};
use hyper_rustls::HttpsConnector;
use hyper_util::client::legacy::Client;
use hyper_util::client::legacy::connect::{Connect, HttpConnector};
use hyper_util::rt::{TokioExecutor, TokioTimer};

use super::url::Url;
use super::{Remote, excerpt, failure};
use crate::{Error, ErrorKind, Result, https};

const MAX_REDIRECTS: usize = 5;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const CONNECT_TIME: Duration = Duration::from_secs(10);
const IDLE_TIME: Duration = Duration::from_secs(30);
const IDLE_CONNECTIONS: usize = 8;
/// Of the body of a reply that is no success.
const EXPLANATION_BYTES: usize = 64 << 10;

type Pool<C> = Client<C, Full<Bytes>>;

/// Each is made when it is first needed, since reading the system's roots takes a while.
#[derive(Default)]
pub(super) struct Clients {
    plain: OnceLock<Pool<HttpConnector>>,
    secure: OnceLock<Result<Pool<HttpsConnector<HttpConnector>>, rustls::Error>>,
}

pub(super) struct Reply {
    /// After redirects.
    pub url: Url,
    status: StatusCode,
    headers: HeaderMap,
    pub body: Vec<u8>,
}

/// Why there is no reply.
enum Mishap {
    Passing(Error),
    Lasting(Error),
}

impl Reply {
    pub fn header(&self, name: impl http::header::AsHeaderName) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap_or_default().trim())
    }

    fn retry_after(&self) -> Option<Duration> {
        let text = self.header(RETRY_AFTER)?;
        let until = |date: SystemTime| date.duration_since(SystemTime::now()).unwrap_or_default();
        text.parse().ok().map(Duration::from_secs).or_else(|| httpdate::parse_http_date(text).ok().map(until))
    }

    fn refusal(&self) -> Error {
        let says = if self.body.is_empty() || self.headers.contains_key(CONTENT_ENCODING) {
            String::new()
        } else {
            format!(": {}", excerpt(&String::from_utf8_lossy(&self.body)))
        };
        failure(&self.url, format_args!("answered {}{says}", self.status))
    }
}

impl Remote {
    /// GETs a document, or POSTs a form. Gives a successful reply, decompressed. Counts each request in `requests`.
    pub(super) async fn fetch(
        &self,
        url: &Url,
        accept: &str,
        form: Option<Bytes>,
        requests: &AtomicU64,
    ) -> Result<Reply> {
        let limit = self.config.timeout;
        let late = |_| failure(url, format_args!("did not answer within {} s", limit.as_secs_f64()));
        let reply = tokio::time::timeout(limit, self.persist(url.clone(), accept, form, requests)).await;
        self.decompress(reply.map_err(late)??).await
    }

    async fn persist(&self, mut url: Url, accept: &str, mut form: Option<Bytes>, sent: &AtomicU64) -> Result<Reply> {
        let (started, mut redirects, mut retries) = (Instant::now(), 0, 0);
        loop {
            sent.fetch_add(1, Ordering::Relaxed);
            let (error, asked_pause) = match self.send(&url, accept, form.clone()).await {
                Ok(reply) => match reply.status.as_u16() {
                    200 | 203 | 204 => return Ok(reply),
                    301..=303 | 307 | 308 if redirects < MAX_REDIRECTS => {
                        (url, redirects) = (self.redirected(&reply)?, redirects + 1);
                        form = form.filter(|_| reply.status != StatusCode::SEE_OTHER);
                        continue;
                    }
                    301..=303 | 307 | 308 => return Err(failure(&url, "is one of too many redirects")),
                    // Not 502, which a broker gives once it has retried: in a ring of mounts the tries would multiply.
                    408 | 429 | 503 | 504 => (reply.refusal(), reply.retry_after()),
                    _ => return Err(reply.refusal()),
                },
                Err(Mishap::Passing(error)) => (error, None),
                Err(Mishap::Lasting(error)) => return Err(error),
            };
            let backoff = FIRST_PAUSE.mul_f64(f64::from(1 << retries.min(8)) * rand::random_range(0.5..1.5));
            let pause = asked_pause.unwrap_or_default().max(backoff);
            if retries >= self.config.retries || pause >= self.config.timeout.saturating_sub(started.elapsed()) {
                return Err(error);
            }
            retries += 1;
            tokio::time::sleep(pause).await;
        }
    }

    fn redirected(&self, reply: &Reply) -> Result<Url> {
        let target = reply.header(LOCATION).and_then(|location| reply.url.resolve(location));
        let target = target.ok_or_else(|| failure(&reply.url, "redirects to no valid URL"))?;
        self.permit(&target).map_err(|error| Error::new(error.kind(), format!("{} redirects, but {error}", reply.url)))
    }

    /// The only place where a request leaves the broker. `url` comes from [`Remote::permit`].
    async fn send(&self, url: &Url, accept: &str, form: Option<Bytes>) -> Result<Reply, Mishap> {
        let lasting =
            |problem: &dyn std::fmt::Display| Mishap::Lasting(failure(url, format_args!("failed: {problem}")));
        let mut request = Request::builder()
            .uri(url.in_full())
            .header(ACCEPT, accept)
            .header(ACCEPT_ENCODING, "gzip")
            .header(USER_AGENT, concat!("Quadrille/", env!("CARGO_PKG_VERSION")));
        if form.is_some() {
            request = request.method(Method::POST).header(CONTENT_TYPE, "application/x-www-form-urlencoded");
        }
        let mut request = request.body(Full::new(form.unwrap_or_default())).map_err(|error| lasting(&error))?;
        let trace = quadrille_telemetry::http::send(&mut request);
        let response = if url.is_secure {
            let secure = self.clients.secure.get_or_init(|| self.secure_connector().map(client));
            secure.as_ref().map_err(|error| lasting(error))?.request(request)
        } else {
            self.clients.plain.get_or_init(|| client(connector())).request(request)
        };
        let response = response.await.inspect_err(|_| trace.fail("unreachable", ""));
        let (head, mut frames) = response.map_err(|error| broken(url, "cannot be reached", &error))?.into_parts();
        quadrille_telemetry::http::receive(&trace, head.status);
        let mut body = Vec::new();
        while let Some(frame) = frames.frame().await {
            let frame = frame.inspect_err(|_| trace.fail("broken", ""));
            let frame = frame.map_err(|error| broken(url, "broke off its reply", &error))?;
            body.extend_from_slice(frame.data_ref().map_or(&[], |data| &data[..]));
            if !head.status.is_success() && body.len() > EXPLANATION_BYTES {
                break;
            }
            if head.status.is_success() && body.len() > self.config.reply_bytes {
                return Err(Mishap::Lasting(too_large(url, self.config.reply_bytes)));
            }
        }
        Ok(Reply { url: url.clone(), status: head.status, headers: head.headers, body })
    }

    fn secure_connector(&self) -> Result<HttpsConnector<HttpConnector>, rustls::Error> {
        Ok(https::connector(&self.config.authorities)?.https_only().enable_http1().wrap_connector(connector()))
    }

    async fn decompress(&self, mut reply: Reply) -> Result<Reply> {
        match reply.header(CONTENT_ENCODING).map(str::to_ascii_lowercase).as_deref() {
            None | Some("identity") => return Ok(reply),
            Some("gzip" | "x-gzip") => {}
            Some(other) => return Err(failure(&reply.url, format_args!("used the encoding {}", excerpt(other)))),
        }
        let limit = self.config.reply_bytes;
        let work = move || {
            let packed = std::mem::take(&mut reply.body);
            let mut decoder = flate2::read::MultiGzDecoder::new(&packed[..]).take((limit as u64).saturating_add(1));
            match decoder.read_to_end(&mut reply.body) {
                Ok(bytes) if bytes > limit => Err(too_large(&reply.url, limit)),
                Ok(_) => Ok(reply),
                Err(error) => Err(failure(&reply.url, format_args!("sent damaged gzip: {error}"))),
            }
        };
        tokio::task::spawn_blocking(work).await?
    }
}

fn connector() -> HttpConnector {
    let mut connector = HttpConnector::new();
    connector.enforce_http(false);
    connector.set_nodelay(true);
    connector.set_connect_timeout(Some(CONNECT_TIME));
    connector
}

fn client<C: Connect + Clone>(connector: C) -> Pool<C> {
    Client::builder(TokioExecutor::new())
        .pool_timer(TokioTimer::new())
        .pool_idle_timeout(IDLE_TIME)
        .pool_max_idle_per_host(IDLE_CONNECTIONS)
        .build(connector)
}

fn broken(url: &Url, what: &str, error: &(dyn std::error::Error + 'static)) -> Mishap {
    let cause = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
    Mishap::Passing(failure(url, format_args!("{what}: {cause}")))
}

pub(super) fn too_large(url: &Url, limit: usize) -> Error {
    Error::new(ErrorKind::OverLimit, format!("the reply of {url} is over the limit of {limit} bytes"))
}
