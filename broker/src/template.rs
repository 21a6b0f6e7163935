//! Fills the templates of `CONSTRUCT`, `DELETE` and `INSERT` with solutions.
//!
//! A quad with an unbound variable, or with a term where RDF allows none of its kind, is left out.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;
use quadrille_terms::{DEFAULT_GRAPH, QuadBlock, QuadBlockBuilder, Term, TermTable, encode};
use spargebra::term::{BlankNode, GraphNamePattern, QuadPattern, TermPattern};

use crate::Result;
use crate::commit::{BLOCK_BYTES, Footprint};

/// Up to this many quads take less time than a change of thread.
const QUADS_IN_PLACE: usize = 128;

pub(crate) struct Template {
    quads: Vec<[Place; 4]>,
    label_prefix: String,
}

enum Place {
    Constant(String),
    Column(usize),
    /// A variable that the pattern never binds.
    Unbound,
    /// A new blank node for each solution.
    Blank(usize),
    Triple(Box<[Place; 3]>),
}

impl Template {
    /// `variables` names the columns of the solutions.
    pub fn new(quads: &[QuadPattern], variables: &[String]) -> Self {
        let columns = variables.iter().enumerate().map(|(column, name)| (name.as_str(), column)).collect();
        let mut names = Names { columns, blanks: HashMap::default() };
        let quads = quads.iter().map(|quad| {
            let graph = match &quad.graph_name {
                GraphNamePattern::DefaultGraph => Place::Constant(DEFAULT_GRAPH.to_owned()),
                GraphNamePattern::NamedNode(name) => Place::Constant(encode(name)),
                GraphNamePattern::Variable(variable) => names.variable(variable.as_str()),
            };
            [names.place(&quad.subject), names.place(&quad.predicate.clone().into()), names.place(&quad.object), graph]
        });
        // No other document or operation has labels that start like this.
        let label_prefix = format!("u{:024x}n", rand::random::<u128>() >> 32);
        Self { quads: quads.collect(), label_prefix }
    }

    /// The graphs that its quads may be in.
    pub fn graphs(&self) -> Footprint {
        let mut graphs = Footprint::default();
        for [.., graph] in &self.quads {
            let Place::Constant(graph) = graph else { return Footprint::everything() };
            graphs.add(graph);
        }
        graphs
    }

    /// The quads of a template that has no variables.
    pub fn constant_blocks(&self) -> Vec<QuadBlock> {
        let table = Arc::new(TermTable { rows: 1, ..TermTable::default() });
        let (mut blocks, mut todo) = (Vec::new(), Todo { table, earlier_rows: 0, pairs: 0..self.quads.len() });
        while !todo.pairs.is_empty() {
            let block;
            (block, todo) = self.fill(todo);
            blocks.push(block);
        }
        blocks
    }

    /// Makes about one block from the start of `todo`, and gives back the rest.
    fn fill(&self, mut todo: Todo) -> (QuadBlock, Todo) {
        let mut block = QuadBlockBuilder::default();
        while block.size() < BLOCK_BYTES
            && let Some(pair) = todo.pairs.next()
        {
            let (row, places) = (pair / self.quads.len(), &self.quads[pair % self.quads.len()]);
            if let [Some(subject), Some(predicate), Some(object), Some(graph)] =
                places.each_ref().map(|place| self.term(place, &todo, row))
                && can_start_triple(&subject, &predicate)
                && (graph == DEFAULT_GRAPH || graph.starts_with(['<', '_']))
            {
                block.push([&subject, &predicate, &object, &graph]);
            }
        }
        (block.take(), todo)
    }

    fn term<'a>(&self, place: &'a Place, todo: &'a Todo, row: usize) -> Option<Cow<'a, str>> {
        match place {
            Place::Constant(term) => Some(term.into()),
            Place::Column(column) => todo.table.get(row, *column).map(Cow::from),
            Place::Unbound => None,
            Place::Blank(number) => {
                let label = format!("{}{number}s{}", self.label_prefix, todo.earlier_rows + row);
                Some(Term::Blank(&label).encoded().into())
            }
            Place::Triple(places) => {
                let [subject, predicate, object] = places.each_ref().map(|place| self.term(place, todo, row));
                let (subject, predicate, object) = (subject?, predicate?, object?);
                can_start_triple(&subject, &predicate)
                    .then(|| Term::Triple([&subject, &predicate, &object]).encoded().into())
            }
        }
    }
}

fn can_start_triple(subject: &str, predicate: &str) -> bool {
    subject.starts_with(['<', '_']) && predicate.starts_with('<')
}

struct Names<'a> {
    columns: HashMap<&'a str, usize>,
    blanks: HashMap<BlankNode, usize>,
}

impl Names<'_> {
    fn variable(&self, name: &str) -> Place {
        self.columns.get(name).map_or(Place::Unbound, |&column| Place::Column(column))
    }

    fn place(&mut self, term: &TermPattern) -> Place {
        match term {
            TermPattern::NamedNode(name) => Place::Constant(encode(name)),
            TermPattern::Literal(literal) => Place::Constant(encode(literal)),
            TermPattern::Variable(variable) => self.variable(variable.as_str()),
            TermPattern::BlankNode(node) => {
                let next = self.blanks.len();
                Place::Blank(*self.blanks.entry(node.clone()).or_insert(next))
            }
            TermPattern::Triple(triple) => Place::Triple(Box::new([
                self.place(&triple.subject),
                self.place(&triple.predicate.clone().into()),
                self.place(&triple.object),
            ])),
        }
    }
}

/// A template's quads for one table of solutions after another. They come a block at a time, since a large template
/// multiplies a table's size.
pub(crate) struct Instances {
    template: Arc<Template>,
    todo: Option<Todo>,
    rows: usize,
}

struct Todo {
    table: Arc<TermTable>,
    /// The solutions in the tables before this one.
    earlier_rows: usize,
    /// Numbers each pair of a row and a quad of the template.
    pairs: Range<usize>,
}

impl Instances {
    pub fn new(template: Template) -> Self {
        Self { template: Arc::new(template), todo: None, rows: 0 }
    }

    pub fn start(&mut self, table: &Arc<TermTable>) {
        let pairs = 0..table.rows * self.template.quads.len();
        self.todo = Some(Todo { table: Arc::clone(table), earlier_rows: self.rows, pairs });
        self.rows += table.rows;
    }

    /// `None` once the table is used up.
    pub async fn next_block(&mut self) -> Result<Option<QuadBlock>> {
        let Some(todo) = self.todo.take().filter(|todo| !todo.pairs.is_empty()) else { return Ok(None) };
        let (block, rest) = if todo.pairs.len() <= QUADS_IN_PLACE {
            self.template.fill(todo)
        } else {
            let template = Arc::clone(&self.template);
            tokio::task::spawn_blocking(move || template.fill(todo)).await?
        };
        self.todo = Some(rest);
        Ok(Some(block))
    }
}
