//! Plans: lists of steps that brokers and shards run with the same operators.
//!
//! Rows flow through the steps in order, starting from a seed. A step *extends* its input rows: where it would bind a
//! variable that a row already binds, the two terms must be the same or the row is dropped. So a list of steps is a
//! join, and the same steps serve as a whole query or as the inner side of a bind join.

mod variables;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
pub use variables::{VarSet, certain_after, mentioned};

use crate::expr::Expr;
use crate::{Callout, Position, Var};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Step {
    pub op: Op,
    /// Tells the steps of one query apart in a profile.
    pub id: u32,
    /// The rows that the planner expects it to give.
    #[serde(skip)]
    pub estimate: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum Op {
    /// Matches subject, predicate, object and graph. The scope applies if the graph is a variable.
    Scan {
        quad: [Operand; 4],
        scope: Scope,
    },
    /// Lists the graphs in a scope, or checks that one exists.
    Graphs {
        graph: Operand,
        scope: Scope,
    },
    /// Each predicate in use, or each graph that is not empty, with its number of quads. Reads no quad.
    Tally {
        of: Tallied,
        value: Var,
        count: Var,
        scope: Scope,
    },
    /// Joins with a table of encoded terms.
    Values {
        variables: Vec<Var>,
        rows: Arc<[Vec<Option<String>>]>,
    },
    Filter(Expr),
    /// Leaves a row as it is if the expression fails.
    Bind(Var, Expr),
    /// Runs each branch on the input.
    Union(Vec<Vec<Step>>),
    /// Runs `steps` on the distinct bindings of their variables in many rows at once, numbered in `tag`, and joins
    /// what they give back to those rows.
    BindJoin {
        kind: JoinKind,
        tag: Var,
        steps: Vec<Step>,
    },
    HashJoin(HashJoin),
    /// Two ways to the same rows: `few` until more than `limit` rows have come in, then `many`.
    Switch {
        limit: u64,
        few: Vec<Step>,
        many: Vec<Step>,
    },
    /// Some rows go through the steps, and the others pass by.
    Detour {
        taken: Taken,
        steps: Vec<Step>,
    },
    Closure(Closure),
    /// Without keys there is one group even of no rows, unless the groups are `partial` ones that will be merged.
    /// Several of those may have the same keys.
    Group {
        keys: Vec<Var>,
        aggregates: Vec<Aggregate>,
        partial: bool,
    },
    /// With a limit, only the first rows.
    Sort {
        keys: Vec<SortKey>,
        limit: Option<u64>,
    },
    /// Keeps the first row of each binding of the variables.
    Distinct(Vec<Var>),
    Slice {
        offset: u64,
        limit: Option<u64>,
    },
    /// Sends the input to shards, which run `steps` on it.
    Remote {
        route: Route,
        steps: Vec<Step>,
    },
    /// Never sent to a shard. It stays last, so that the other steps keep their numbers on the wire.
    #[serde(skip)]
    Callout(Callout),
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operand {
    Var(Var),
    /// An encoded term.
    Term(String),
}

/// The graphs that a graph variable ranges over.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Scope {
    Named,
    /// The default graph too.
    All,
    /// Encoded names, sorted, each once.
    Only(Arc<[String]>),
    /// All graphs but these, which are given in the same way. The default graph may be one of them.
    Except(Arc<[String]>),
    /// Either of those two for a long list, of which each call has the shard's part in
    /// [`Context::graph_lists`](crate::Context::graph_lists).
    Listed {
        list: usize,
        len: usize,
        except: bool,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Tallied {
    Predicates,
    Graphs,
    /// One row, with the number of graphs as its count and no value.
    GraphCount {
        with_empty: bool,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum JoinKind {
    Inner,
    /// A row without a match is kept as it is.
    Optional,
    /// Keeps the rows that have a match.
    Semi,
    /// Keeps the rows that have none.
    Anti,
    /// Binds whether there is a match.
    Mark(Var),
}

/// Which rows take a detour.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Taken {
    /// The variable names a graph that the shard owns.
    IfOwned(Var),
    /// No other shard has the variable's term in this place of a quad. Where that is not known, no row takes the steps.
    IfAlone(Var, Position),
    IfUnbound(Var),
}

impl Taken {
    pub fn var(self) -> Var {
        let (Self::IfOwned(var) | Self::IfAlone(var, _) | Self::IfUnbound(var)) = self;
        var
    }
}

/// Runs `steps` on their own and joins their rows with the input.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct HashJoin {
    /// If there are any, the steps run once for each binding of these in the input, with that binding as their seed.
    pub parameters: Vec<Var>,
    pub steps: Vec<Step>,
    pub outputs: Vec<Var>,
    /// The outputs that the input may bind too.
    pub keys: Vec<Var>,
    /// If there are any, two rows join only if both bind one of these, as MINUS requires.
    pub overlap: Vec<Var>,
}

/// Binds `end` once to each term that one or more rounds of `steps` reach from `start`, which is bound.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Closure {
    pub start: Operand,
    pub end: Operand,
    /// The graph variable of `steps`: a path stays in the graph where it began.
    pub graph: Option<Var>,
    /// One round leads from `from` to `to` and passes `tag` along.
    pub from: Var,
    pub to: Var,
    pub tag: Var,
    pub steps: Vec<Step>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Aggregate {
    pub function: AggregateFunction,
    /// One variable, or for [`AggregateFunction::CountRows`] those that make rows distinct.
    pub arguments: Vec<Var>,
    pub distinct: bool,
    pub output: Var,
}

/// An unbound argument makes a sum or a concatenation unbound. The other functions pass over it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum AggregateFunction {
    CountRows,
    Count,
    Sum,
    Min,
    Max,
    Sample,
    Concat { separator: String },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct SortKey {
    pub var: Var,
    pub descending: bool,
}

/// Which shards get a row.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Route {
    /// The shards that may have an answer, ascending.
    pub shards: Vec<u32>,
    /// A row that binds this variable goes only to the owner of that graph.
    pub by: Option<Var>,
}

impl Operand {
    pub fn var(&self) -> Option<Var> {
        match self {
            Self::Var(var) => Some(*var),
            Self::Term(_) => None,
        }
    }
}

impl Step {
    pub fn new(op: Op, estimate: f64) -> Self {
        Self { op, id: 0, estimate }
    }
}

impl Op {
    /// The lists of steps directly inside this one.
    pub fn children(&self) -> Vec<&Vec<Step>> {
        match self {
            Self::Union(branches) => branches.iter().collect(),
            Self::Switch { few, many, .. } => vec![few, many],
            Self::BindJoin { steps, .. }
            | Self::HashJoin(HashJoin { steps, .. })
            | Self::Remote { steps, .. }
            | Self::Detour { steps, .. }
            | Self::Closure(Closure { steps, .. }) => vec![steps],
            _ => Vec::new(),
        }
    }

    /// Like [`children`](Self::children), without the way that a switch is not expected to take.
    pub fn ways_taken(&self) -> Vec<&Vec<Step>> {
        match self {
            Self::Switch { few, .. } => vec![few],
            _ => self.children(),
        }
    }

    pub fn children_mut(&mut self) -> Vec<&mut Vec<Step>> {
        match self {
            Self::Union(branches) => branches.iter_mut().collect(),
            Self::Switch { few, many, .. } => vec![few, many],
            Self::BindJoin { steps, .. }
            | Self::HashJoin(HashJoin { steps, .. })
            | Self::Remote { steps, .. }
            | Self::Detour { steps, .. }
            | Self::Closure(Closure { steps, .. }) => vec![steps],
            _ => Vec::new(),
        }
    }

    /// Whether `test` holds for this step or one inside it.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.children().into_iter().flatten().any(|step| step.op.any(test))
    }

    /// Whether what it gives for one row depends on the other rows.
    pub fn spans_rows(&self) -> bool {
        matches!(self, Self::Group { .. } | Self::Sort { .. } | Self::Distinct(_) | Self::Slice { .. })
    }
}
