//! The results of SELECT and ASK as JSON, XML, CSV and TSV, as in SPARQL 1.2.

use quadrille_terms::TermTable;

use super::{TermCache, WriteError, escape, put, term};
use crate::ResultsFormat;

const XML_START: &str = "<?xml version=\"1.0\"?>\n<sparql xmlns=\"http://www.w3.org/2005/sparql-results#\">\n";

/// Writes the rows of one SELECT, a table at a time.
#[derive(Debug)]
pub struct ResultsWriter {
    format: ResultsFormat,
    /// What stands before each variable's term in JSON and XML.
    keys: Vec<Vec<u8>>,
    has_rows: bool,
}

impl ResultsWriter {
    /// Writes the head. The variables are named without `?`.
    pub fn new(format: ResultsFormat, variables: &[String], out: &mut Vec<u8>) -> Self {
        let (start, separator, end) = match format {
            ResultsFormat::Json => (r#"{"head":{"vars":["#, ",", r#"]},"results":{"bindings":["#),
            ResultsFormat::Xml => (&*format!("{XML_START}<head>"), "", "</head>\n<results>\n"),
            ResultsFormat::Csv => ("", ",", "\r\n"),
            ResultsFormat::Tsv => ("", "\t", "\n"),
        };
        put(out, [start]);
        let mut keys = vec![Vec::new(); variables.len()];
        for (index, (variable, key)) in variables.iter().zip(&mut keys).enumerate() {
            if index > 0 {
                put(out, [separator]);
            }
            match format {
                ResultsFormat::Json => {
                    escape::quoted(variable, out);
                    escape::quoted(variable, key);
                    key.push(b':');
                }
                // The grammar allows no character in a variable's name that XML or TSV would have to escape.
                ResultsFormat::Xml => {
                    put(out, ["<variable name=\"", variable, "\"/>"]);
                    put(key, ["<binding name=\"", variable, "\">"]);
                }
                ResultsFormat::Csv => escape::csv(variable, out),
                ResultsFormat::Tsv => put(out, ["?", variable]),
            }
        }
        put(out, [end]);
        Self { format, keys, has_rows: false }
    }

    /// Writes the rows of a table that has a column for each variable.
    pub fn write(&mut self, table: &TermTable, out: &mut Vec<u8>) -> Result<(), WriteError> {
        let mut cache = TermCache::new(&table.terms);
        for row in 0..table.rows {
            let cells = table.columns.iter().map(|column| column[row].checked_sub(1));
            match self.format {
                ResultsFormat::Json => self.json_row(cells, &mut cache, out)?,
                ResultsFormat::Xml => self.xml_row(cells, &mut cache, out)?,
                ResultsFormat::Csv => separated_row(cells, b',', "\r\n", term::csv, &mut cache, out)?,
                ResultsFormat::Tsv => separated_row(cells, b'\t', "\n", term::tsv, &mut cache, out)?,
            }
            self.has_rows = true;
        }
        Ok(())
    }

    pub fn finish(self, out: &mut Vec<u8>) {
        match self.format {
            ResultsFormat::Json => put(out, ["\n]}}\n"]),
            ResultsFormat::Xml => put(out, ["</results>\n</sparql>\n"]),
            ResultsFormat::Csv | ResultsFormat::Tsv => {}
        }
    }

    fn json_row(
        &self,
        cells: impl Iterator<Item = Option<u32>>,
        cache: &mut TermCache<'_>,
        out: &mut Vec<u8>,
    ) -> Result<(), WriteError> {
        if self.has_rows {
            out.push(b',');
        }
        put(out, ["\n{"]);
        let start = out.len();
        for (key, cell) in self.keys.iter().zip(cells) {
            let Some(index) = cell else { continue };
            if out.len() > start {
                out.push(b',');
            }
            out.extend_from_slice(key);
            cache.put(index, out, term::json)?;
        }
        out.push(b'}');
        Ok(())
    }

    fn xml_row(
        &self,
        cells: impl Iterator<Item = Option<u32>>,
        cache: &mut TermCache<'_>,
        out: &mut Vec<u8>,
    ) -> Result<(), WriteError> {
        put(out, ["<result>"]);
        for (key, cell) in self.keys.iter().zip(cells) {
            let Some(index) = cell else { continue };
            out.extend_from_slice(key);
            cache.put(index, out, term::xml)?;
            put(out, ["</binding>"]);
        }
        put(out, ["</result>\n"]);
        Ok(())
    }
}

fn separated_row(
    cells: impl Iterator<Item = Option<u32>>,
    separator: u8,
    end: &str,
    write: impl Fn(&str, &mut Vec<u8>) -> Result<(), WriteError>,
    cache: &mut TermCache<'_>,
    out: &mut Vec<u8>,
) -> Result<(), WriteError> {
    for (column, cell) in cells.enumerate() {
        if column > 0 {
            out.push(separator);
        }
        if let Some(index) = cell {
            cache.put(index, out, &write)?;
        }
    }
    put(out, [end]);
    Ok(())
}

/// Writes the whole answer to an ASK. CSV and TSV define none, so they get one word on a line.
pub fn write_boolean(format: ResultsFormat, value: bool, out: &mut Vec<u8>) {
    let value = if value { "true" } else { "false" };
    match format {
        ResultsFormat::Json => put(out, [r#"{"head":{},"boolean":"#, value, "}\n"]),
        ResultsFormat::Xml => put(out, [XML_START, "<head/>\n<boolean>", value, "</boolean>\n</sparql>\n"]),
        ResultsFormat::Csv => put(out, [value, "\r\n"]),
        ResultsFormat::Tsv => put(out, [value, "\n"]),
    }
}
