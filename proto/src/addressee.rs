//! Which shard of which store a call is meant for.
//!
//! An address can pass to a replica of another shard before every caller has heard of it. That replica's answer would
//! look sound and be wrong, so a caller names the shard that it means, and any other refuses.

use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::{Request, Status};

use crate::ShardId;

const HEADER: &str = "quadrille-shard";

/// As an interceptor, it names the shard in each call. The default names none, and any replica answers.
#[derive(Debug, Clone, Default)]
pub struct Addressee(Option<AsciiMetadataValue>);

impl Addressee {
    pub fn new(store_id: &str, shard: ShardId) -> Self {
        Self(format!("{store_id}/{shard}").parse().ok())
    }

    /// A server's interceptor, which refuses calls that are meant for another.
    pub fn guard(self) -> impl Interceptor + Clone {
        move |request: Request<()>| match request.metadata().get(HEADER) {
            Some(meant) if Some(meant) != self.0.as_ref() => {
                Err(Status::unavailable("this address now belongs to another shard or store"))
            }
            _ => Ok(request),
        }
    }
}

impl Interceptor for Addressee {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(name) = &self.0 {
            request.metadata_mut().insert(HEADER, name.clone());
        }
        Ok(request)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_shard_that_is_meant_answers() {
        let mut guard = Addressee::new("a", ShardId(1)).guard();
        let mut passes = |mut caller: Addressee| guard.call(caller.call(Request::new(())).unwrap()).is_ok();
        assert!(passes(Addressee::new("a", ShardId(1))) && passes(Addressee::default()));
        assert!(!passes(Addressee::new("a", ShardId(2))) && !passes(Addressee::new("b", ShardId(1))));
    }
}
