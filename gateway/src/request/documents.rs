//! The body of a load as documents: one, or one for each part of a multipart body. None is held whole.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use bytes::Bytes;
use futures::stream::{self, BoxStream, StreamExt, TryStreamExt};
use hyper::StatusCode;
use hyper::header::CONTENT_TYPE;
use multer::Multipart;
use quadrille_broker::{Document, Error, ErrorKind};
use quadrille_formats::{RdfFormat, ReadOptions, charset};

use super::{FORM, Request, Upload, essence, header_text, is};
use crate::failure::{Failure, Result, quote};

/// Media types that tools send when they know no better. The content then tells the format.
const VAGUE_TYPES: [&str; 7] =
    ["", "text/plain", "application/octet-stream", FORM, "application/gzip", "application/x-gzip", "application/zstd"];
/// The multipart parser keeps all that comes between the contents of two parts.
const MAX_BETWEEN_PARTS: usize = 4 << 20;

type Documents = BoxStream<'static, Result<Document, Error>>;

/// `options` hold for each document, and overrule its media type.
pub fn documents(request: &Request, upload: Upload, options: ReadOptions) -> Result<Documents> {
    let stated = request.content_type();
    // A PUT whose sender forgot the file would empty its target.
    if stated.is_empty() && upload.is_absent() {
        return Err(Failure::bad_request("the request has no body; an empty document needs a Content-Type"));
    }
    if is(stated, "multipart/form-data") {
        let boundary = multer::parse_boundary(stated)
            .map_err(|error| Failure::bad_request(format!("the multipart Content-Type cannot be read: {error}")))?;
        return Ok(parts(upload, boundary, options));
    }
    if options.format.is_none()
        && RdfFormat::from_media_type(stated).is_none()
        && !VAGUE_TYPES.iter().any(|vague| is(stated, vague))
    {
        let known = RdfFormat::ALL.map(RdfFormat::media_type).join(", ");
        let message = format!("the Content-Type is {}; send one of {known}, or none", quote(essence(stated)));
        return Err(Failure::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, message));
    }
    let bytes = if is(stated, FORM) { refuse_lost_line_ends(upload) } else { upload.boxed() };
    Ok(stream::iter([Ok(Document { options: with_media_type(options, stated), bytes })]).boxed())
}

/// `curl -d @FILE` labels a file as a form and removes its line ends, so that its first comment swallows the rest and
/// what is left still parses. A body of one line that seems to have a comment therefore ends in an error.
fn refuse_lost_line_ends(upload: Upload) -> BoxStream<'static, io::Result<Bytes>> {
    let (mut has_line_end, mut has_comment, mut previous) = (false, false, b' ');
    let chunks = upload.map(Some).chain(stream::iter([None])).map(move |chunk| match chunk {
        Some(Ok(chunk)) if !has_line_end => {
            for &byte in &chunk {
                has_line_end |= byte == b'\n' || byte == b'\r';
                has_comment |= byte == b'#' && b" \t.".contains(&previous);
                previous = byte;
            }
            Ok(chunk)
        }
        Some(chunk) => chunk,
        None if has_comment && !has_line_end => {
            Err(io::Error::other("the body has a comment and no line end; send a file with curl --data-binary, not -d"))
        }
        None => Ok(Bytes::new()),
    });
    chunks.boxed()
}

fn with_media_type(mut options: ReadOptions, media_type: &str) -> ReadOptions {
    options.format = options.format.or(RdfFormat::from_media_type(media_type));
    options.encoding = options.encoding.or(charset(media_type).map(str::to_owned));
    options
}

/// A part's media type is its sender's guess from the file's name, so one that is not RDF is ignored.
fn parts(upload: Upload, boundary: String, options: ReadOptions) -> Documents {
    let unused = Arc::new(AtomicUsize::new(0));
    let counted = Arc::clone(&unused);
    let upload = upload.map(move |chunk| {
        let chunk = chunk?;
        if counted.fetch_add(chunk.len(), Ordering::Relaxed) > MAX_BETWEEN_PARTS {
            return Err(io::Error::other("the text before a part is over the limit of 4 MiB; is the boundary right?"));
        }
        Ok(chunk)
    });
    let parts = stream::try_unfold((Multipart::new(upload, boundary), 1), move |(mut parts, number)| {
        let (options, unused) = (options.clone(), Arc::clone(&unused));
        async move {
            let Some(part) = parts.next_field().await.map_err(malformed)? else { return Ok(None) };
            let media_type = part.headers().get(CONTENT_TYPE).map_or("", |value| header_text(value.as_bytes()));
            let name = part.file_name().map_or_else(|| format!("part {number}"), str::to_owned);
            let options = ReadOptions { name: Some(name), ..with_media_type(options, media_type) };
            let bytes = part.inspect(move |_| unused.store(0, Ordering::Relaxed));
            let bytes = bytes.map_err(|error| io::Error::other(malformed(error))).boxed();
            Ok(Some((Document { options, bytes }, (parts, number + 1_u64))))
        }
    });
    parts.boxed()
}

fn malformed(error: multer::Error) -> Error {
    let reason = match error {
        multer::Error::StreamReadFailed(cause) => cause.to_string(),
        other => other.to_string(),
    };
    Error::new(ErrorKind::Invalid, format!("the multipart body cannot be read: {reason}"))
}
