//! Rows as a table for people to read.

use anyhow::Result;
use comfy_table::presets::UTF8_FULL_CONDENSED;
use comfy_table::{ContentArrangement, TableComponent};

use super::{count, harmless, print, say};

/// A table's widths depend on all its rows, so a long one is printed in parts, to start soon and in bounded memory.
const PART_ROWS: usize = 1_000;

pub struct Table {
    header: Vec<String>,
    part: Vec<Vec<String>>,
    rows: u64,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { header: header.into_iter().map(Into::into).collect(), part: Vec::new(), rows: 0 }
    }

    pub fn push(&mut self, cells: impl IntoIterator<Item = String>) -> Result<()> {
        if self.part.len() == PART_ROWS {
            self.print_part()?;
        }
        self.part.push(cells.into_iter().map(|cell| harmless(&cell).into_owned()).collect());
        self.rows += 1;
        Ok(())
    }

    /// `noun` is what a row stands for.
    pub fn finish(mut self, noun: &str) -> Result<()> {
        self.print_part()?;
        say(count(self.rows, noun));
        Ok(())
    }

    fn print_part(&mut self) -> Result<()> {
        let rows = std::mem::take(&mut self.part);
        if self.header.is_empty() {
            return Ok(());
        }
        let mut table = comfy_table::Table::new();
        table.load_preset(UTF8_FULL_CONDENSED).set_style(TableComponent::VerticalLines, '│');
        table.set_content_arrangement(ContentArrangement::Dynamic).set_header(&self.header).add_rows(rows);
        print(format!("{table}\n"))
    }
}
