//! Built-in functions and aggregates. An aggregate becomes a variable, which the enclosing query's group binds.

use foldhash::HashMap;
use oxrdf::Variable;
use spargebra::algebra::{AggregateExpression, AggregateFunction, Expression, Function};

use super::lexer::Token;
use super::parser::Parser;
use super::terms::fresh_variable;
use crate::Result;

/// What the `SELECT`, `HAVING` and `ORDER BY` clauses of one query ask of its groups.
#[derive(Default)]
pub(super) struct Aggregates<'a> {
    pub found: Vec<(Variable, AggregateExpression)>,
    /// An aggregate that is written twice is computed once.
    by_text: HashMap<&'a str, Variable>,
    /// The variables that expressions use outside any aggregate.
    pub outside: Vec<Token<'a>>,
}

#[derive(Clone)]
enum Call {
    /// With its least and greatest number of arguments.
    Function(Function, usize, usize),
    Aggregate(AggregateFunction),
    Bound,
    Coalesce,
    If,
    SameTerm,
    Exists,
    NotExists,
}

macro_rules! calls {
    ($($least:literal to $most:expr => $($name:literal $function:ident),+;)* else $($other:literal $call:expr),+) => {
        &[$($(($name, Call::Function(Function::$function, $least, $most)),)+)* $(($other, $call)),+]
    };
}

static CALLS: &[(&str, Call)] = calls! {
    0 to 0 => "RAND" Rand, "NOW" Now, "UUID" Uuid, "STRUUID" StrUuid;
    0 to 1 => "BNODE" BNode;
    0 to usize::MAX => "CONCAT" Concat;
    1 to 1 => "STR" Str, "LANG" Lang, "LANGDIR" LangDir, "DATATYPE" Datatype, "IRI" Iri, "URI" Iri, "ABS" Abs,
        "CEIL" Ceil, "FLOOR" Floor, "ROUND" Round, "STRLEN" StrLen, "UCASE" UCase, "LCASE" LCase,
        "ENCODE_FOR_URI" EncodeForUri, "YEAR" Year, "MONTH" Month, "DAY" Day, "HOURS" Hours, "MINUTES" Minutes,
        "SECONDS" Seconds, "TIMEZONE" Timezone, "TZ" Tz, "MD5" Md5, "SHA1" Sha1, "SHA256" Sha256, "SHA384" Sha384,
        "SHA512" Sha512, "isIRI" IsIri, "isURI" IsIri, "isBLANK" IsBlank, "isLITERAL" IsLiteral, "isNUMERIC" IsNumeric,
        "isTRIPLE" IsTriple, "hasLANG" HasLang, "hasLANGDIR" HasLangDir, "SUBJECT" Subject, "PREDICATE" Predicate,
        "OBJECT" Object;
    2 to 2 => "LANGMATCHES" LangMatches, "CONTAINS" Contains, "STRSTARTS" StrStarts, "STRENDS" StrEnds,
        "STRBEFORE" StrBefore, "STRAFTER" StrAfter, "STRLANG" StrLang, "STRDT" StrDt;
    2 to 3 => "SUBSTR" SubStr, "REGEX" Regex;
    3 to 3 => "STRLANGDIR" StrLangDir, "TRIPLE" Triple;
    3 to 4 => "REPLACE" Replace;
    else "BOUND" Call::Bound, "COALESCE" Call::Coalesce, "IF" Call::If, "sameTerm" Call::SameTerm,
        "EXISTS" Call::Exists, "NOT" Call::NotExists,
        "COUNT" Call::Aggregate(AggregateFunction::Count), "SUM" Call::Aggregate(AggregateFunction::Sum),
        "MIN" Call::Aggregate(AggregateFunction::Min), "MAX" Call::Aggregate(AggregateFunction::Max),
        "AVG" Call::Aggregate(AggregateFunction::Avg), "SAMPLE" Call::Aggregate(AggregateFunction::Sample),
        "GROUP_CONCAT" Call::Aggregate(AggregateFunction::GroupConcat { separator: None })
};

impl Parser<'_> {
    pub fn at_call(&self) -> bool {
        CALLS.iter().any(|(name, _)| self.is(name))
    }

    /// `expected` says what else could have stood here.
    pub fn call(&mut self, expected: &str) -> Result<Expression> {
        let (_, call) = CALLS.iter().find(|(name, _)| self.is(name)).ok_or_else(|| self.expected(expected))?;
        let name = self.take();
        Ok(match call.clone() {
            Call::Function(function, least, most) => {
                let arguments = self.arguments()?;
                if !(least..=most).contains(&arguments.len()) {
                    return Err(self.wrong_count(name, least, most));
                }
                Expression::FunctionCall(function, arguments)
            }
            Call::Aggregate(function) => self.aggregate(name, function)?.into(),
            Call::Bound => Expression::Bound(self.within("(", ")", Self::variable)?),
            Call::Coalesce => Expression::Coalesce(self.arguments()?),
            Call::If => {
                let [condition, then, otherwise] = self.exact_arguments(name)?;
                Expression::If(condition, then, otherwise)
            }
            Call::SameTerm => {
                let [left, right] = self.exact_arguments(name)?;
                Expression::SameTerm(left, right)
            }
            Call::Exists => self.exists()?,
            Call::NotExists => {
                self.expect("EXISTS")?;
                Expression::Not(Box::new(self.exists()?))
            }
        })
    }

    fn exists(&mut self) -> Result<Expression> {
        self.count_parts(1)?;
        Ok(Expression::Exists(Box::new(self.group()?)))
    }

    fn exact_arguments<const N: usize>(&mut self, name: Token<'_>) -> Result<[Box<Expression>; N]> {
        let arguments = <[Expression; N]>::try_from(self.arguments()?).map_err(|_| self.wrong_count(name, N, N))?;
        Ok(arguments.map(Box::new))
    }

    fn wrong_count(&self, name: Token<'_>, least: usize, most: usize) -> crate::Error {
        let count = if least == most { most.to_string() } else { format!("{least} or {most}") };
        self.error(
            name.start,
            format_args!("{} takes {count} argument{}", name.text, if count == "1" { "" } else { "s" }),
        )
    }

    fn aggregate(&mut self, name: Token<'_>, mut function: AggregateFunction) -> Result<Variable> {
        let Some(mut aggregates) = self.aggregates.take() else {
            let message = "an aggregate belongs in SELECT, HAVING or ORDER BY, and not inside another";
            return Err(self.error(name.start, message));
        };
        let (aggregate, end) = self.within("(", ")", |this| {
            let distinct = this.eat("DISTINCT");
            if function == AggregateFunction::Count && this.eat("*") {
                return Ok((AggregateExpression::CountSolutions { distinct }, this.token.start));
            }
            let expr = this.expression()?;
            if let AggregateFunction::GroupConcat { separator } = &mut function
                && this.eat(";")
            {
                this.expect("SEPARATOR")?;
                this.expect("=")?;
                *separator = Some(this.string()?);
            }
            Ok((AggregateExpression::FunctionCall { name: function, expr, distinct }, this.token.start))
        })?;
        self.spend(0)?;
        let variable = aggregates.by_text.entry(&self.text[name.start..end]).or_insert_with(|| {
            let variable = fresh_variable();
            aggregates.found.push((variable.clone(), aggregate));
            variable
        });
        let variable = variable.clone();
        self.aggregates = Some(aggregates);
        Ok(variable)
    }

    /// Records the next token if it is a variable that a group would have to provide.
    pub fn note_variable(&mut self) {
        if self.at_variable()
            && let Some(aggregates) = &mut self.aggregates
        {
            aggregates.outside.push(self.token);
        }
    }
}
