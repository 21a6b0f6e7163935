//! The general path: decodes each distinct term of some rows once, and evaluates each distinct row once.

use foldhash::{HashMap, HashMapExt};
use quadrille_terms::TermList;

use super::kernels::{Rows, Truth};
use super::node::Node;
use super::row::{Budget, Row};
use super::value::Value;
use crate::{BATCH_ROWS, Context, Dictionary, Error, TermId, Var};

/// Results are interned when they have this much text, so that the memory limit sees them.
const PENDING_BYTES: usize = 16 << 20;

/// The distinct terms of a column.
pub(super) struct Distinct {
    /// Ascending, so inline ids come last.
    ids: Vec<TermId>,
    /// The encoded terms of the ids that are not inline.
    terms: Vec<TermList>,
    /// For each cell of the column, its index in `ids`.
    pub places: Vec<u32>,
}

impl Distinct {
    pub fn read(column: &[TermId], dictionary: &Dictionary<'_>) -> Self {
        let (mut ids, mut places) = (Vec::with_capacity(column.len()), vec![0; column.len()]);
        let mut place = |id: TermId, cell: usize| {
            if ids.last() != Some(&id) {
                ids.push(id);
            }
            places[cell] = ids.len() as u32 - 1;
        };
        let cell_bits = column.len().next_power_of_two().trailing_zeros();
        if column.is_sorted() {
            column.iter().enumerate().for_each(|(cell, &id)| place(id, cell));
        } else if column.iter().all(|id| id.0.leading_zeros() >= cell_bits) {
            // Stored ids leave room for the cell's number, and plain integers sort twice as fast as pairs.
            let mut packed: Vec<u64> = column.iter().zip(0..).map(|(id, cell)| id.0 << cell_bits | cell).collect();
            packed.sort_unstable();
            packed
                .into_iter()
                .for_each(|both| place(TermId(both >> cell_bits), (both & ((1 << cell_bits) - 1)) as usize));
        } else {
            let mut pairs: Vec<(TermId, usize)> = column.iter().copied().zip(0..).collect();
            pairs.sort_unstable_by_key(|pair| pair.0);
            pairs.into_iter().for_each(|(id, cell)| place(id, cell));
        }
        let spelled = &ids[..ids.partition_point(|id| !id.is_inline())];
        let (mut terms, mut rest) = (Vec::new(), spelled);
        while !rest.is_empty() {
            let some = dictionary.read_some(&rest[..rest.len().min(BATCH_ROWS)], PENDING_BYTES);
            rest = &rest[some.len()..];
            terms.push(some);
        }
        Self { ids, terms, places }
    }

    /// The value of each distinct id; `None` for the unbound one.
    pub fn values(&self) -> Vec<Option<Value<'_>>> {
        let mut values = Vec::with_capacity(self.ids.len());
        for terms in &self.terms {
            values.extend(terms.iter().map(Value::decode));
        }
        let inline = &self.ids[values.len()..];
        values.extend(inline.iter().map(|&id| (id != TermId::DEFAULT_GRAPH).then_some(Value::Inline(id))));
        values
    }
}

/// What the rows bind one variable to.
pub(super) struct Input<'a> {
    pub var: Var,
    pub values: Vec<Option<Value<'a>>>,
    /// For each row, its index in `values`.
    pub places: &'a [u32],
}

/// The columns that an expression reads, and the rows sorted into classes that must get the same result.
struct Decoded {
    columns: Vec<(Var, Distinct)>,
    class_of_row: Vec<u32>,
    /// A row of each class.
    examples: Vec<u32>,
}

impl Decoded {
    fn new(node: &Node, rows: Rows<'_>, dictionary: &Dictionary<'_>) -> Self {
        let (mut variables, mut volatile) = (Vec::new(), false);
        node.walk(&mut |node| match node {
            Node::Variable(var) | Node::Bound(var) => variables.push(*var),
            Node::Call(function, _) => volatile |= function.is_volatile(),
            _ => {}
        });
        variables.sort_unstable();
        variables.dedup();
        let columns: Vec<_> =
            variables.into_iter().map(|var| (var, Distinct::read(&rows.column(var), dictionary))).collect();

        let (class_of_row, classes) = match columns.as_slice() {
            [(_, only)] if !volatile => (only.places.clone(), only.ids.len()),
            _ if volatile || columns.iter().any(|(_, column)| column.ids.len() == rows.len()) => {
                ((0..rows.len() as u32).collect(), rows.len())
            }
            _ => classify(&columns, rows.len()),
        };
        let mut examples = vec![0; classes];
        for (row, &class) in class_of_row.iter().enumerate() {
            examples[class as usize] = row as u32;
        }
        Self { columns, class_of_row, examples }
    }

    fn inputs(&self) -> Vec<Input<'_>> {
        self.columns
            .iter()
            .map(|(var, column)| Input { var: *var, values: column.values(), places: &column.places })
            .collect()
    }

    fn spread<T: Copy>(&self, results: &[T]) -> Vec<T> {
        self.class_of_row.iter().map(|&class| results[class as usize]).collect()
    }
}

/// Splits one class of all rows by one column after the other. Gives each row's class, and the number of classes.
fn classify(columns: &[(Var, Distinct)], rows: usize) -> (Vec<u32>, usize) {
    let (mut classes, mut numbers) = (vec![0; rows], HashMap::with_capacity(rows));
    for (_, column) in columns {
        numbers.clear();
        for (class, &place) in classes.iter_mut().zip(&column.places) {
            let next = numbers.len() as u32;
            *class = *numbers.entry(u64::from(*class) << 32 | u64::from(place)).or_insert(next);
        }
    }
    (classes, numbers.len().max(rows.min(1)))
}

pub(super) fn truths(node: &Node, rows: Rows<'_>, cx: &Context<'_>, budget: &Budget) -> Result<Vec<Truth>, Error> {
    let decoded = Decoded::new(node, rows, &cx.dictionary);
    let inputs = decoded.inputs();
    let mut truths = Vec::with_capacity(decoded.examples.len());
    for &example in &decoded.examples {
        let value = Row::new(&inputs, example as usize, cx, budget).value(node);
        truths.push(value.and_then(|value| value.truth()).into());
        budget.verdict()?;
    }
    Ok(decoded.spread(&truths))
}

pub(super) fn ids(node: &Node, rows: Rows<'_>, cx: &mut Context<'_>, budget: &Budget) -> Result<Vec<TermId>, Error> {
    let decoded = Decoded::new(node, rows, &cx.dictionary);
    let inputs = decoded.inputs();
    let mut ids = vec![TermId::UNBOUND; decoded.examples.len()];
    let (mut terms, mut classes) = (TermList::default(), Vec::new());
    for (class, &example) in decoded.examples.iter().enumerate() {
        if let Some(value) = Row::new(&inputs, example as usize, cx, budget).value(node) {
            if let Some(id) = value.inline_id() {
                ids[class] = id;
            } else {
                terms.push_with(|text| value.encode_into(text));
                classes.push(class);
            }
        }
        budget.verdict()?;
        if terms.text_len() > PENDING_BYTES || (class + 1 == ids.len() && !terms.is_empty()) {
            for (class, id) in classes.drain(..).zip(cx.dictionary.intern_all(&terms)?) {
                ids[class] = id;
            }
            terms.clear();
            cx.check_room(0)?;
        }
    }
    Ok(decoded.spread(&ids))
}
