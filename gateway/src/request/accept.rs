//! Content negotiation, as in RFC 9110 §12.5.1: the most specific range that matches a format gives its quality.

use std::cmp::Reverse;

use hyper::StatusCode;
use hyper::header::ACCEPT;
use quadrille_formats::RdfFormat::{JsonLd, N3, NQuads, NTriples, RdfXml, TriG, TriX, Turtle};
use quadrille_formats::{RdfFormat, ResultsFormat};

use super::{Request, essence, is};
use crate::failure::{Failure, Result};

pub const RDF_FOR_A_GRAPH: [RdfFormat; 8] = [Turtle, NTriples, RdfXml, JsonLd, NQuads, TriG, TriX, N3];
/// TriG is first because it keeps empty graphs.
pub const RDF_FOR_A_DATASET: [RdfFormat; 4] = [TriG, NQuads, JsonLd, TriX];

/// A format that a response can have.
pub trait Offer: Copy {
    fn media_type(self) -> &'static str;
    /// Whether this is another media type under which clients ask for the format.
    fn has_alias(self, media_type: &str) -> bool;
    /// Whether the parameter `format` means it by this name.
    fn has_name(self, name: &str) -> bool;
}

impl Offer for ResultsFormat {
    fn media_type(self) -> &'static str {
        self.media_type()
    }

    fn has_alias(self, media_type: &str) -> bool {
        Self::from_media_type(media_type) == Some(self)
    }

    fn has_name(self, name: &str) -> bool {
        Self::from_name(name) == Some(self)
    }
}

impl Offer for RdfFormat {
    fn media_type(self) -> &'static str {
        self.media_type()
    }

    fn has_alias(self, media_type: &str) -> bool {
        Self::from_media_type(media_type) == Some(self) || (self == NTriples && is(media_type, "text/plain"))
    }

    fn has_name(self, name: &str) -> bool {
        Self::from_name(name) == Some(self)
    }
}

impl Request {
    /// The format that the client likes best. Of those that it likes equally, the first offer.
    pub fn negotiate<T: Offer>(&self, offers: &[T]) -> Result<T> {
        let by_name = |name| offers.iter().copied().find(|offer| offer.has_name(name));
        // Clients add this parameter with the names of other stores' formats too, so an unknown one is no error.
        let named = self.parameters.all("format").find_map(by_name);
        let alone = || {
            let mut values = self.head.headers.get_all(ACCEPT).into_iter();
            let only = values.next().filter(|_| values.next().is_none())?;
            offers.iter().copied().find(|offer| only == offer.media_type())
        };
        named
            .or_else(alone)
            .or_else(|| choose(&self.list(ACCEPT).map(Range::parse).collect::<Vec<_>>(), offers))
            .ok_or_else(|| {
                let offers: Vec<_> = offers.iter().map(|offer| offer.media_type()).collect();
                let message = format!("the Accept header allows none of this answer's formats: {}", offers.join(", "));
                Failure::new(StatusCode::NOT_ACCEPTABLE, message)
            })
    }
}

struct Range<'a> {
    media_type: &'a str,
    /// In thousandths.
    quality: u16,
}

impl<'a> Range<'a> {
    fn parse(item: &'a str) -> Self {
        let mut parameters = item.split(';').skip(1).filter_map(|parameter| parameter.split_once('='));
        let quality = parameters.find(|(name, _)| is(name, "q")).and_then(|(_, value)| value.trim().parse().ok());
        Self { media_type: essence(item), quality: quality.map_or(1000, |q: f32| (q.clamp(0.0, 1.0) * 1e3) as u16) }
    }

    /// How closely it names the offer, if at all.
    fn closeness(&self, offer: impl Offer) -> Option<u8> {
        let family = offer.media_type().split('/').next().unwrap_or_default();
        match self.media_type.strip_suffix("/*") {
            Some("*") => Some(0),
            Some(wanted) => wanted.eq_ignore_ascii_case(family).then_some(1),
            None if self.media_type.eq_ignore_ascii_case(offer.media_type()) => Some(3),
            // Java's default header has a lone star.
            None if self.media_type == "*" => Some(0),
            None => offer.has_alias(self.media_type).then_some(2),
        }
    }
}

fn choose<T: Offer>(ranges: &[Range<'_>], offers: &[T]) -> Option<T> {
    if ranges.is_empty() {
        return offers.first().copied();
    }
    let rank = |offer: T| {
        let matches = ranges.iter().enumerate().filter_map(|(at, range)| Some((range.closeness(offer)?, Reverse(at))));
        let (closeness, Reverse(at)) = matches.max()?;
        (ranges[at].quality > 0).then_some((Reverse((ranges[at].quality, closeness)), at))
    };
    offers.iter().filter_map(|&offer| Some((rank(offer)?, offer))).min_by_key(|&(rank, _)| rank).map(|(_, offer)| offer)
}

#[cfg(test)]
mod tests {
    use ResultsFormat::{Csv, Json, Tsv, Xml};

    use super::*;

    #[test]
    fn the_closest_range_gives_a_format_its_quality() {
        for (header, expected) in [
            ("*/*", Some(Json)),
            ("text/*", Some(Csv)),
            ("TEXT/CSV; charset=utf-8", Some(Csv)),
            ("text/csv;q=0.5, text/tab-separated-values;Q=0.501", Some(Tsv)),
            ("text/tab-separated-values, text/csv", Some(Tsv)),
            ("*/*, text/csv", Some(Csv)),
            ("*/*, application/sparql-results+json;q=0", Some(Xml)),
            ("text/*;q=0.9, text/csv;q=0.1, */*;q=0.2", Some(Tsv)),
            ("application/json", Some(Json)),
            ("text/html, image/gif, *; q=.2", Some(Json)),
            ("text/csv;q=x", Some(Csv)),
            ("text/csv;q=0", None),
            ("text/turtle", None),
        ] {
            let ranges: Vec<_> = header.split(',').map(Range::parse).collect();
            assert_eq!(choose(&ranges, &ResultsFormat::ALL), expected, "{header}");
        }
    }
}
