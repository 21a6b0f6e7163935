//! The options of every command that reads documents.

use std::io;
use std::path::Path;

use anyhow::{Context, Result};
use clap::Args;
use oxrdf::NamedNode;
use quadrille_client::Document;
use quadrille_formats::{RdfFormat, ReadOptions};

use super::values::{iri, rdf_format, rdf_format_names};
use crate::input::{STANDARD_INPUT, file_iri, is_dash};

#[derive(Args, Default)]
pub struct ReadArgs {
    /// Put the triples that are in no named graph into this one
    #[arg(long, value_name = "IRI", value_parser = iri)]
    pub graph: Option<NamedNode>,
    #[arg(long, value_name = "FORMAT", value_parser = rdf_format)]
    #[arg(help = format!("The syntax of the input, if its content should not decide: {}", rdf_format_names()))]
    format: Option<RdfFormat>,
    /// The IRI that relative IRIs are resolved against [default: the file's own file: IRI]
    #[arg(long, value_name = "IRI", value_parser = iri)]
    base: Option<NamedNode>,
    /// The character encoding, such as windows-1252, if it is not UTF-8 and the input does not say it
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Skip and report the bad lines of N-Quads and N-Triples, instead of failing
    #[arg(long)]
    lenient: bool,
}

impl ReadArgs {
    /// For reading here.
    pub fn options(&self, path: &Path) -> Result<ReadOptions> {
        let name = if is_dash(path) { STANDARD_INPUT.to_owned() } else { path.display().to_string() };
        let base = match &self.base {
            Some(base) => Some(base.as_str().to_owned()),
            None if is_dash(path) => None,
            None => Some(file_iri(path).with_context(|| name.clone())?),
        };
        Ok(ReadOptions {
            name: Some(name),
            format: self.format,
            base,
            graph: self.graph.as_ref().map(quadrille_terms::encode),
            encoding: self.encoding.clone(),
            lenient: self.lenient,
            ..ReadOptions::default()
        })
    }

    /// For a broker to read. The graph is an option of the load.
    pub fn document(&self, path: &Path) -> Result<Document> {
        let ReadOptions { name, format, base, encoding, lenient, .. } = self.options(path)?;
        let mut document = if is_dash(path) { Document::reader(io::stdin()) } else { Document::file(path) };
        document.name = name;
        document.format = format.map(|format| format.media_type().to_owned());
        document.base = base;
        document.encoding = encoding;
        document.lenient = lenient;
        Ok(document)
    }

    pub fn with_encoding(encoding: Option<String>) -> Self {
        Self { encoding, ..Self::default() }
    }
}
