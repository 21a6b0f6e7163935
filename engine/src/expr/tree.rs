//! Expressions as plans hold them. The planner has already turned each EXISTS into a variable.

use serde::{Deserialize, Serialize};

use crate::Var;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Expr {
    /// An encoded term.
    Constant(String),
    Variable(Var),
    Bound(Var),
    Call(Function, Vec<Expr>),
}

/// An operator or function of SPARQL. `And`, `Or`, `Coalesce` and `Concat` take any number of arguments; `In` takes
/// the needle and then the list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Function {
    Or,
    And,
    Not,
    If,
    Coalesce,
    In,
    SameTerm,
    Equal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Plus,
    Minus,
    Str,
    Lang,
    LangMatches,
    Datatype,
    Iri,
    /// Equal strings give one node within one evaluation. To share nodes between the expressions of a solution, the
    /// planner binds a variable to `BNODE()` first and passes it to each call as a second argument.
    BNode,
    Rand,
    Abs,
    Ceil,
    Floor,
    Round,
    Concat,
    SubStr,
    StrLen,
    Replace,
    UCase,
    LCase,
    EncodeForUri,
    Contains,
    StrStarts,
    StrEnds,
    StrBefore,
    StrAfter,
    Year,
    Month,
    Day,
    Hours,
    Minutes,
    Seconds,
    Timezone,
    Tz,
    Now,
    Uuid,
    StrUuid,
    Md5,
    Sha1,
    Sha256,
    Sha384,
    Sha512,
    StrLang,
    StrDt,
    IsIri,
    IsBlank,
    IsLiteral,
    IsNumeric,
    Regex,
    Triple,
    Subject,
    Predicate,
    Object,
    IsTriple,
    LangDir,
    HasLang,
    HasLangDir,
    StrLangDir,
    /// A function named by an IRI, such as a cast. Calling an unknown one is an expression error.
    Named(String),
    /// Not of SPARQL: the same term for any two arguments that are equal, and for few others.
    /// Those are numbers that round to the same float, and all durations, triple terms and graph literals.
    ValueKey,
}

impl Function {
    pub(super) fn is_volatile(&self) -> bool {
        matches!(self, Self::Rand | Self::Uuid | Self::StrUuid | Self::BNode)
    }
}

impl Expr {
    pub fn call<const N: usize>(function: Function, arguments: [Self; N]) -> Self {
        Self::Call(function, arguments.into())
    }

    /// Calls `visit` for this expression and each one inside it.
    pub fn walk(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        if let Self::Call(_, arguments) = self {
            for argument in arguments {
                argument.walk(visit);
            }
        }
    }

    /// The variables that it reads, each once, ascending.
    pub fn variables(&self) -> Vec<Var> {
        let mut variables = Vec::new();
        self.walk(&mut |expr| {
            if let Self::Variable(var) | Self::Bound(var) = expr {
                variables.push(*var);
            }
        });
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    /// Whether two rows with the same bindings may get different values.
    pub fn is_volatile(&self) -> bool {
        let mut volatile = false;
        self.walk(&mut |expr| volatile |= matches!(expr, Self::Call(function, _) if function.is_volatile()));
        volatile
    }
}
