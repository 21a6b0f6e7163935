//! Expressions whose right values are known.

use std::collections::HashSet;
use std::time::Duration;

use super::*;
use crate::Error;
use crate::expr::{Sum, compare};

/// Moves the first `count` constants of `expr` into columns of `batch`.
fn bind_constants(expr: &mut Expr, count: &mut u32, batch: &mut Batch, cx: &mut Context<'_>) {
    match expr {
        Expr::Constant(term) if *count > 0 => {
            *count -= 1;
            batch.set(Var(*count), vec![cx.dictionary.intern(term).unwrap(); batch.len()]);
            *expr = Expr::Variable(Var(*count));
        }
        Expr::Call(_, arguments) => arguments.iter_mut().for_each(|inner| bind_constants(inner, count, batch, cx)),
        _ => {}
    }
}

#[test]
fn each_case_has_its_value_from_constants_and_from_columns() {
    let mut wrong = Vec::new();
    for line in include_str!("answers.txt").lines().filter(|line| line.starts_with('(')) {
        let text = line.replace('¶', "\n").replace('¬', "\r");
        let (expr, expected) = text.split_once(" => ").unwrap();
        let cx = &mut context(Limits::default());
        let (expr, expected) = (parse(expr), id(expected, cx));
        for (mut variables, rows) in [(0, 1), (1, 1), (1, 130), (9, 2)] {
            let (mut expr, mut batch) = (expr.clone(), Batch::new(rows));
            bind_constants(&mut expr, &mut variables, &mut batch, cx);
            let found = values(&expr, &batch, cx);
            if found != vec![expected; rows] {
                wrong.push(format!("{line}, but {:?} on {rows} rows", spelling(found[0], cx)));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn volatile_functions_differ_between_equal_rows() {
    let cx = &mut context(Limits::default());
    for text in ["(Rand)", "(Uuid)", "(BNode)", "(BNode 'a')", "(Concat 'a' (StrUuid))"] {
        assert_eq!(HashSet::<TermId>::from_iter(values(&parse(text), &Batch::new(50), cx)).len(), 50, "{text}");
    }
}

#[test]
fn a_seed_shares_blank_nodes_between_the_expressions_of_a_solution() {
    let (cx, mut batch) = (&mut context(Limits::default()), Batch::new(2));
    batch.set(Var(0), values(&parse("(BNode)"), &batch, cx));
    let [a, again, b] = ["a", "a", "b"].map(|name| values(&parse(&format!("(BNode '{name}' ?0)")), &batch, cx));
    assert_eq!(a, again);
    assert_eq!(HashSet::from([a[0], a[1], b[0], b[1]]).len(), 4);
}

#[test]
fn a_broken_limit_is_not_an_expression_error() {
    let run = |limits, seed: &str| {
        let growing = (0..30).fold(seed.to_owned(), |inner, _| format!("(Replace {inner} 'a' 'aaaaaaaa')"));
        let (cx, mut batch) = (&mut context(limits), Batch::new(1));
        batch.set(Var(0), vec![id("'a'", cx)]);
        Evaluator::new(&parse(&format!("(StrLen (Coalesce {growing} ''))")), cx)?.values(&batch, cx)
    };
    for seed in ["?0", "'a'"] {
        assert!(matches!(run(Limits { memory: Some(1 << 16), time: None }, seed), Err(Error::Memory { .. })));
        let time = Some(Duration::from_millis(20));
        assert!(matches!(run(Limits { memory: None, time }, seed), Err(Error::Time { .. })));
    }
}

#[test]
fn sums_promote_their_type() {
    let cx = &mut context(Limits::default());
    for (addends, total) in [
        ("", "0"),
        ("1 2 '03'^byte", "6"),
        ("1 2.25 -0.5", "2.75"),
        ("0.2 2e-1", "4.0E-1"),
        ("9223372036854775807 9223372036854775807", "18446744073709551614"),
        ("1 'a' 2", "error"),
        ("1 error", "error"),
    ] {
        let mut sum = Sum::default();
        for addend in addends.split_whitespace() {
            sum.add(id(addend, cx), &cx.dictionary);
        }
        assert_eq!(sum.total(&mut cx.dictionary).unwrap(), id(total, cx), "{addends}");
    }
}

#[test]
fn terms_sort_by_kind_then_value_then_text() {
    let cx = &mut context(Limits::default());
    let ascending = "error; _:a; <urn:a>; <urn:b>; 'NaN'^double; '-INF'^float; -2; 0.5; 1.0; 1e0; 01; 1; 10; \
        9007199254740992e0; 9007199254740993; false; true; '2020-01-01T01:00:00+02:00'^dateTime; \
        '2020-01-01T00:00:00Z'^dateTime; ''; 'B'; 'a'; 'a'@en; 'b'; 'x'^integer; \
        (Triple _:a <urn:p> 1); (Triple <urn:a> <urn:p> 9); (Triple <urn:a> <urn:p> 10)";
    let ids: Vec<(&str, TermId)> = ascending.split("; ").map(|text| (text, id(text, cx))).collect();
    for (i, (a_text, a)) in ids.iter().enumerate() {
        for (j, (b_text, b)) in ids.iter().enumerate() {
            assert_eq!(compare(*a, *b, &cx.dictionary), i.cmp(&j), "{a_text} and {b_text}");
        }
    }
}
