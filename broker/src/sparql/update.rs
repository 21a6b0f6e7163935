//! The operations of an update. They have a type of their own, since spargebra's has no `ADD`, `COPY` and `MOVE`, and
//! one base for all operations.

use oxrdf::{GraphName, NamedNode};
use spargebra::algebra::{GraphPattern, GraphTarget, QueryDataset};
use spargebra::term::{GraphNamePattern, NamedNodePattern, QuadPattern, TriplePattern};

use super::lexer::Kind;
use super::parser::Parser;
use super::pattern::join;
use super::triples::{Clause, name_bytes};
use crate::Result;

#[derive(Debug, PartialEq)]
pub(crate) enum UpdateOperation {
    /// The quads have no variables.
    InsertData(Vec<QuadPattern>),
    /// The quads have no variables and no blank nodes.
    DeleteData(Vec<QuadPattern>),
    Modify(Box<Modify>),
    Transfer(Transfer),
    Load {
        source: NamedNode,
        destination: GraphName,
        silent: bool,
    },
    Create {
        graph: NamedNode,
        silent: bool,
    },
    Clear {
        target: GraphTarget,
        silent: bool,
    },
    Drop {
        target: GraphTarget,
        silent: bool,
    },
}

/// `DELETE … INSERT … WHERE …`, with `WITH` applied to the templates and the dataset.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Modify {
    pub delete: Vec<QuadPattern>,
    pub insert: Vec<QuadPattern>,
    pub pattern: GraphPattern,
    pub dataset: Option<QueryDataset>,
    pub base: Option<String>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Transfer {
    pub kind: TransferKind,
    pub from: GraphName,
    pub to: GraphName,
    pub silent: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TransferKind {
    Add,
    Copy,
    Move,
}

/// Runs of triples, each with the graph that is written around it, if any.
type Quads = Vec<(Option<NamedNodePattern>, Vec<TriplePattern>)>;

impl Parser<'_> {
    pub fn update(mut self) -> Result<Vec<UpdateOperation>> {
        let mut operations = Vec::new();
        loop {
            self.prologue()?;
            if self.token.kind == Kind::End {
                return Ok(operations);
            }
            self.budget.parts = 0;
            self.labels.scope = self.token.start;
            self.labels.in_patterns = Default::default();
            self.spend(size_of::<Modify>())?;
            operations.push(self.beside(Self::operation)?);
            if !self.eat(";") && self.token.kind != Kind::End {
                return Err(self.expected("\";\" or the end of the update"));
            }
        }
    }

    fn operation(&mut self) -> Result<UpdateOperation> {
        let transfers = [("ADD", TransferKind::Add), ("COPY", TransferKind::Copy), ("MOVE", TransferKind::Move)];
        Ok(if let Some((_, kind)) = transfers.into_iter().find(|(keyword, _)| self.eat(keyword)) {
            let (silent, from) = (self.eat("SILENT"), self.graph_or_default()?);
            self.expect("TO")?;
            UpdateOperation::Transfer(Transfer { kind, from, to: self.graph_or_default()?, silent })
        } else if self.eat("LOAD") {
            let (silent, source) = (self.eat("SILENT"), self.iri()?);
            let destination = if self.eat("INTO") { self.named_graph()?.into() } else { GraphName::DefaultGraph };
            UpdateOperation::Load { source, destination, silent }
        } else if self.eat("CREATE") {
            UpdateOperation::Create { silent: self.eat("SILENT"), graph: self.named_graph()? }
        } else if self.eat("CLEAR") {
            UpdateOperation::Clear { silent: self.eat("SILENT"), target: self.target()? }
        } else if self.eat("DROP") {
            UpdateOperation::Drop { silent: self.eat("SILENT"), target: self.target()? }
        } else {
            self.edit()?
        })
    }

    fn named_graph(&mut self) -> Result<NamedNode> {
        self.expect("GRAPH")?;
        self.iri()
    }

    fn graph_or_default(&mut self) -> Result<GraphName> {
        if self.eat("DEFAULT") {
            return Ok(GraphName::DefaultGraph);
        }
        self.eat("GRAPH");
        Ok(self.iri()?.into())
    }

    fn target(&mut self) -> Result<GraphTarget> {
        if self.is("GRAPH") {
            return Ok(self.named_graph()?.into());
        }
        let sets = [
            ("DEFAULT", GraphTarget::DefaultGraph),
            ("NAMED", GraphTarget::NamedGraphs),
            ("ALL", GraphTarget::AllGraphs),
        ];
        let set = sets.into_iter().find(|(keyword, _)| self.eat(keyword));
        Ok(set.ok_or_else(|| self.expected("GRAPH, DEFAULT, NAMED or ALL"))?.1)
    }

    /// The operations that start with `INSERT`, `DELETE` or `WITH`.
    fn edit(&mut self) -> Result<UpdateOperation> {
        let with = if self.eat("WITH") { Some(self.iri()?) } else { None };
        let mut modify = Modify::default();
        let deletes = self.eat("DELETE");
        if deletes {
            if with.is_none() && self.eat("DATA") {
                return Ok(UpdateOperation::DeleteData(self.quad_patterns(Clause::DeleteData, None)?));
            }
            if with.is_none() && self.eat("WHERE") {
                return self.delete_where();
            }
            modify.delete = self.quad_patterns(Clause::Delete, with.as_ref())?;
        }
        if self.eat("INSERT") {
            if with.is_none() && !deletes && self.eat("DATA") {
                return Ok(UpdateOperation::InsertData(self.quad_patterns(Clause::InsertData, None)?));
            }
            modify.insert = self.quad_patterns(Clause::Template, with.as_ref())?;
        } else if !deletes {
            return Err(self.expected("an update operation, such as INSERT or DELETE"));
        }
        modify.dataset =
            self.dataset("USING")?.or(with.map(|graph| QueryDataset { default: vec![graph], named: None }));
        self.expect("WHERE")?;
        modify.pattern = self.group()?;
        modify.base = self.base.as_ref().map(|base| base.as_str().to_owned());
        self.spend(modify.base.as_ref().map_or(0, String::len))?;
        Ok(UpdateOperation::Modify(Box::new(modify)))
    }

    fn delete_where(&mut self) -> Result<UpdateOperation> {
        let quads = self.quads(Clause::Delete)?;
        let mut pattern = GraphPattern::default();
        for (graph, patterns) in quads.iter().filter(|(_, triples)| !triples.is_empty()).cloned() {
            self.link(patterns.len())?;
            let triples = GraphPattern::Bgp { patterns };
            let part = match graph {
                Some(name) => GraphPattern::Graph { name, inner: Box::new(triples) },
                None => triples,
            };
            pattern = join(pattern, part);
        }
        Ok(UpdateOperation::Modify(Box::new(Modify {
            delete: self.flatten(quads, None)?,
            pattern,
            ..Modify::default()
        })))
    }

    fn quad_patterns(&mut self, clause: Clause, with: Option<&NamedNode>) -> Result<Vec<QuadPattern>> {
        let quads = self.quads(clause)?;
        self.flatten(quads, with)
    }

    fn quads(&mut self, clause: Clause) -> Result<Quads> {
        self.clause = clause;
        let mut quads = Quads::new();
        self.expect("{")?;
        loop {
            if self.at_triples() {
                quads.push((None, self.triples()?.triples));
            }
            if !self.eat("GRAPH") {
                break;
            }
            quads.push((Some(self.variable_or_iri()?), self.within("{", "}", Self::triples)?.triples));
            self.eat(".");
        }
        self.expect("}")?;
        self.clause = Clause::Where;
        Ok(quads)
    }

    fn flatten(&mut self, quads: Quads, with: Option<&NamedNode>) -> Result<Vec<QuadPattern>> {
        let mut flat = Vec::new();
        for (graph, triples) in quads {
            let graph = graph.or_else(|| with.cloned().map(Into::into));
            self.spend(graph.as_ref().map_or(0, name_bytes).saturating_mul(triples.len()))?;
            let graph = graph.map_or(GraphNamePattern::DefaultGraph, Into::into);
            flat.extend(triples.into_iter().map(|TriplePattern { subject, predicate, object }| QuadPattern {
                subject,
                predicate,
                object,
                graph_name: graph.clone(),
            }));
        }
        Ok(flat)
    }
}
