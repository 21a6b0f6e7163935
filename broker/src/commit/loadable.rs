//! Refuses new quads that a load would refuse, so that the store can always read its own dumps and backups.

use std::fmt::{self, Write};

use oxrdf::NamedNodeRef;
use oxrdf::vocab::rdf;
use quadrille_formats::ReadLimits;
use quadrille_terms::{QuadBlock, Term};

use crate::{Error, ErrorKind, Result};

/// A line of N-Quads is shorter than this many times its longest term: it has four, and an escape takes six bytes.
const LINE_GROWTH: usize = 32;

pub(super) async fn check(block: QuadBlock, limits: &ReadLimits) -> Result<QuadBlock> {
    let (mut longest, limit) = (0, limits.term_bytes);
    for term in block.terms.iter() {
        longest = longest.max(term.len());
        if term.starts_with(['(', '^']) {
            check_term(term, limits.triple_term_depth)?;
        }
    }
    check_length("a new term", longest, limit)?;
    if longest <= limit / LINE_GROWTH {
        return Ok(block);
    }
    let checking = move || check_length("a new quad's line in N-Quads", longest_line(&block), limit).map(|()| block);
    tokio::task::spawn_blocking(checking).await?
}

/// Why a literal cannot be given this datatype, if it cannot.
pub(crate) fn datatype_problem(datatype: &str) -> Option<String> {
    let needs_tag = [rdf::LANG_STRING, rdf::DIR_LANG_STRING].map(NamedNodeRef::as_str).contains(&datatype);
    needs_tag.then(|| format!("a literal of the type <{datatype}> needs a language tag in place of the type"))
}

fn check_term(term: &str, limit: usize) -> Result<()> {
    let (mut term, mut depth) = (Term::decode(term), 0);
    while let Some(Term::Triple([_, _, object])) = term {
        (term, depth) = (Term::decode(object), depth + 1);
    }
    if depth > limit {
        let message = format!("a new triple term is over the limit of {limit} levels of nested triple terms");
        return Err(Error::new(ErrorKind::OverLimit, message));
    }
    let Some(Term::Typed { datatype, .. }) = term else { return Ok(()) };
    datatype_problem(datatype).map_or(Ok(()), |problem| Err(Error::new(ErrorKind::Invalid, problem)))
}

fn check_length(what: &str, bytes: usize, limit: usize) -> Result<()> {
    if bytes <= limit {
        return Ok(());
    }
    let message = format!("{what} has {bytes} bytes, over the limit of {limit}, so a dump could not be loaded again");
    Err(Error::new(ErrorKind::OverLimit, message))
}

fn longest_line(block: &QuadBlock) -> usize {
    let with_space = |term: Term<'_>| {
        let mut length = Length(0);
        write!(length, "{term} ").map_or(0, |()| length.0)
    };
    let lengths: Vec<usize> = block.terms.iter().map(|term| Term::decode(term).map_or(0, with_space)).collect();
    let line = |quad: &[u32; 4]| quad.iter().map(|&term| lengths[term as usize]).sum::<usize>() + ".".len();
    block.quads.iter().map(line).max().unwrap_or(0)
}

struct Length(usize);

impl Write for Length {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0 += text.len();
        Ok(())
    }
}
