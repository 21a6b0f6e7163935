//! Tests write expressions as `(Function argument …)`. An atom is `?0`, `<iri>`, `_:label`, `'text'`, `'text'@tag`,
//! `'text'^name` for an XSD type, a bare number or boolean, or `error` for an unbound value.

mod agreement;
mod answers;

use std::iter::Peekable;

use quadrille_terms::Term;
use serde::Deserialize;
use serde::de::value::{Error as NameError, StrDeserializer};

use super::datum::XSD;
use super::{Evaluator, Expr, Function};
use crate::{Batch, Context, Limits, TermId, Var};

fn context(limits: Limits) -> Context<'static> {
    let mut cx = Context::new(None, limits, &|| false);
    cx.environment.base_iri = Some("http://example.org/a/b".to_owned());
    cx.environment.now = 1_700_000_000_250;
    cx
}

fn parse(text: &str) -> Expr {
    let token = regex::Regex::new(r"[()]|'[^']*'[^\s()]*|[^\s()]+").unwrap();
    parse_tokens(&mut token.find_iter(text).map(|token| token.as_str()).peekable())
}

fn parse_tokens<'a>(tokens: &mut Peekable<impl Iterator<Item = &'a str>>) -> Expr {
    let token = tokens.next().unwrap();
    if token != "(" {
        return atom(token);
    }
    let (name, mut arguments) = (tokens.next().unwrap(), Vec::new());
    while tokens.next_if_eq(&")").is_none() {
        arguments.push(parse_tokens(tokens));
    }
    match (name.strip_prefix("xsd:"), arguments.as_slice()) {
        (Some(name), _) => Expr::Call(Function::Named(format!("{XSD}{name}")), arguments),
        (_, [Expr::Variable(var)]) if name == "Bound" => Expr::Bound(*var),
        _ => Expr::Call(Function::deserialize(StrDeserializer::<NameError>::new(name)).unwrap(), arguments),
    }
}

fn atom(token: &str) -> Expr {
    let typed = |value: &str, name: &str| Term::Typed { value, datatype: &format!("{XSD}{name}") }.encoded();
    Expr::Constant(match token.as_bytes()[0] {
        _ if token == "error" => return Expr::Variable(Var(99)),
        b'?' => return Expr::Variable(Var(token[1..].parse().unwrap())),
        b'<' => token.trim_end_matches('>').to_owned(),
        b'_' => token.replace(':', ""),
        b'\'' => match token[1..].split_once('\'').unwrap() {
            (value, "") => Term::String(value).encoded(),
            (value, tag) if tag.starts_with('@') => format!("{tag}\0{value}"),
            (value, name) => typed(value, &name[1..]),
        },
        b't' | b'f' => typed(token, "boolean"),
        _ if token.contains(['e', 'E']) => typed(token, "double"),
        _ => typed(token, if token.contains('.') { "decimal" } else { "integer" }),
    })
}

/// The id of an expression without variables.
fn id(text: &str, cx: &mut Context<'_>) -> TermId {
    values(&parse(text), &Batch::new(1), cx)[0]
}

fn values(expr: &Expr, batch: &Batch, cx: &mut Context<'_>) -> Vec<TermId> {
    Evaluator::new(expr, cx).unwrap().values(batch, cx).unwrap()
}

fn spelling(id: TermId, cx: &Context<'_>) -> String {
    cx.dictionary.read(&[id]).get(0).replace(XSD, "")
}
