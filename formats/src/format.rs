//! The names, file endings and media types of the formats. Every look-up ignores case.

use std::fmt;

pub(crate) const TRIX_NAMESPACE: &str = "http://www.w3.org/2004/03/trix/trix-1/";

/// A syntax for graphs or datasets.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum RdfFormat {
    NQuads,
    NTriples,
    TriG,
    Turtle,
    RdfXml,
    JsonLd,
    TriX,
    /// The part of Notation3 that is RDF, with formulas as graph literals and as graphs.
    N3,
}

/// A syntax for the results of SELECT and ASK.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ResultsFormat {
    Json,
    Xml,
    Csv,
    Tsv,
}

/// What a format is called. The first of each list is the one that we write.
struct Names {
    title: &'static str,
    names: &'static [&'static str],
    media_types: &'static [&'static str],
}

impl Names {
    fn has_name(&self, name: &str) -> bool {
        let name = name.trim().trim_start_matches('.');
        self.names.iter().chain([&self.title]).any(|known| known.eq_ignore_ascii_case(name))
            || self.has_media_type(name)
    }

    fn has_media_type(&self, media_type: &str) -> bool {
        let essence = media_type.split(';').next().unwrap_or_default().trim();
        self.media_types.iter().any(|known| known.eq_ignore_ascii_case(essence))
    }
}

impl RdfFormat {
    pub const ALL: [Self; 8] =
        [Self::NQuads, Self::NTriples, Self::TriG, Self::Turtle, Self::RdfXml, Self::JsonLd, Self::TriX, Self::N3];

    /// The format of a media type, whose parameters are ignored; see [`charset`].
    pub fn from_media_type(media_type: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.names().has_media_type(media_type))
    }

    /// The format with this name, file ending or media type.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.names().has_name(name))
    }

    /// The format that a file's ending suggests, looking past the ending of a compression.
    pub fn from_path(path: &str) -> Option<Self> {
        let is_compression =
            |ending: &&str| ["gz", "gzip", "zst", "zstd"].iter().any(|c| c.eq_ignore_ascii_case(ending));
        let (_stem, endings) = path.rsplit(['/', '\\']).next()?.split_once('.')?;
        Self::from_name(endings.rsplit('.').find(|ending| !is_compression(ending))?)
    }

    pub fn media_type(self) -> &'static str {
        self.names().media_types[0]
    }

    /// The usual file ending, without its dot.
    pub fn ending(self) -> &'static str {
        self.names().names[0]
    }

    /// Whether the syntax has named graphs.
    pub fn holds_graphs(self) -> bool {
        matches!(self, Self::NQuads | Self::TriG | Self::JsonLd | Self::TriX)
    }

    fn names(self) -> Names {
        match self {
            Self::NQuads => Names {
                title: "N-Quads",
                names: &["nq", "nquads"],
                media_types: &["application/n-quads", "text/x-nquads", "text/nquads"],
            },
            Self::NTriples => {
                Names { title: "N-Triples", names: &["nt", "ntriples"], media_types: &["application/n-triples"] }
            }
            Self::TriG => {
                Names { title: "TriG", names: &["trig"], media_types: &["application/trig", "application/x-trig"] }
            }
            Self::Turtle => Names {
                title: "Turtle",
                names: &["ttl"],
                media_types: &["text/turtle", "application/turtle", "application/x-turtle"],
            },
            Self::RdfXml => Names {
                title: "RDF/XML",
                names: &["rdf", "rdfxml", "rdf-xml", "xml", "owl", "rdfs"],
                media_types: &["application/rdf+xml", "application/xml", "text/xml"],
            },
            Self::JsonLd => Names {
                title: "JSON-LD",
                names: &["jsonld", "json"],
                media_types: &["application/ld+json", "application/json"],
            },
            Self::TriX => {
                Names { title: "TriX", names: &["trix"], media_types: &["application/trix", "application/trix+xml"] }
            }
            Self::N3 => Names { title: "N3", names: &["n3"], media_types: &["text/n3", "text/rdf+n3"] },
        }
    }
}

impl ResultsFormat {
    pub const ALL: [Self; 4] = [Self::Json, Self::Xml, Self::Csv, Self::Tsv];

    /// The format of a media type, whose parameters are ignored.
    pub fn from_media_type(media_type: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.names().has_media_type(media_type))
    }

    /// The format with this name, file ending or media type.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|format| format.names().has_name(name))
    }

    pub fn media_type(self) -> &'static str {
        self.names().media_types[0]
    }

    fn names(self) -> Names {
        match self {
            Self::Json => Names {
                title: "JSON",
                names: &["srj"],
                media_types: &["application/sparql-results+json", "application/json"],
            },
            Self::Xml => Names {
                title: "XML",
                names: &["srx"],
                media_types: &["application/sparql-results+xml", "application/xml", "text/xml"],
            },
            Self::Csv => Names { title: "CSV", names: &["csv"], media_types: &["text/csv"] },
            Self::Tsv => Names { title: "TSV", names: &["tsv"], media_types: &["text/tab-separated-values"] },
        }
    }
}

impl fmt::Display for RdfFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.names().title)
    }
}

impl fmt::Display for ResultsFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.names().title)
    }
}

/// The `charset` parameter of a media type, for [`ReadOptions::encoding`](crate::ReadOptions::encoding).
pub fn charset(media_type: &str) -> Option<&str> {
    media_type.contains('=').then_some(())?;
    let mut quoted = false;
    let is_separator = |c| {
        quoted ^= c == '"';
        c == ';' && !quoted
    };
    let mut parameters = media_type.split(is_separator).skip(1).filter_map(|parameter| parameter.split_once('='));
    let (_, value) = parameters.find(|(name, _)| name.trim().eq_ignore_ascii_case("charset"))?;
    Some(value.trim().trim_matches(['"', '\''])).filter(|value| !value.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_format_is_found_by_what_it_is_called() {
        for format in RdfFormat::ALL {
            assert_eq!(RdfFormat::from_name(&format.to_string()), Some(format));
            assert_eq!(RdfFormat::from_path(&format!("a.b/c.1.{}.GZ", format.ending().to_uppercase())), Some(format));
            let media_type = format!(" {} ; Charset=UTF-8", format.media_type().to_uppercase());
            assert_eq!(RdfFormat::from_media_type(&media_type), Some(format));
        }
        for format in ResultsFormat::ALL {
            assert_eq!(ResultsFormat::from_name(&format.to_string().to_lowercase()), Some(format));
            assert_eq!(ResultsFormat::from_media_type(format.media_type()), Some(format));
        }
        assert_eq!(["ttl", "a.ttl/b", "a.gz", "a.txt"].map(RdfFormat::from_path), [None; 4]);
    }

    #[test]
    fn the_charset_is_found_among_other_parameters() {
        assert_eq!(charset(r#"text/turtle;profile="a;charset=b"; CHARSET="latin1" "#), Some("latin1"));
        assert_eq!(["text/turtle", "text/turtle; charset="].map(charset), [None; 2]);
    }
}
