//! Builds the term filter of the latest snapshot for a broker, and sends it in pieces. Nothing of it is kept.

use std::time::Instant;

use quadrille_engine::TermFilter;
use quadrille_proto::{Reply, Revision, v1};
use tonic::Status;

use super::stream::produce;
use crate::Shard;

const PIECE_WORDS: usize = 1 << 17;

impl Shard {
    pub(super) async fn send_term_filter(
        &self,
        request: v1::TermFilterRequest,
    ) -> Result<Reply<v1::TermFilterPiece>, Status> {
        self.replica.wait_for(Revision(request.revision)).await?;
        let (since, snapshot) = self.replica.history.read().latest();
        Ok(produce(&self.replica, None, move |replica, outlet| {
            let (started, has_gone) = (Instant::now(), outlet.watch());
            let filter = snapshot.term_filter(request.max_bytes, &|| has_gone() || replica.closing.is_cancelled())?;
            let words = filter.map(TermFilter::into_words).unwrap_or_default();
            let piece = v1::TermFilterPiece {
                format: TermFilter::FORMAT,
                since: since.0,
                keys: snapshot.filter_keys(),
                build_micros: started.elapsed().as_micros() as u64,
                total_words: words.len() as u64,
                words: Vec::new(),
            };
            drop(snapshot);
            let mut pieces = words.chunks(PIECE_WORDS);
            let _ = pieces.try_for_each(|words| outlet.send(v1::TermFilterPiece { words: words.to_vec(), ..piece }));
            Ok(())
        }))
    }
}
