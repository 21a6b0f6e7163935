//! Seeded tests: the kernels agree with the general path, and the order is total and agrees with `<`.

use fastrand::Rng;

use super::*;
use crate::expr::kernels::{Rows, Truth};
use crate::expr::node::Node;
use crate::expr::row::Budget;
use crate::expr::{compare, compare_values, general, sort_keys};

/// Groups of terms that lie close together, on both sides of what an id can hold.
const TERMS: [&str; 6] = [
    "0 1 -1 2 10 -3 16777217 9007199254740993 36028797018963967 -36028797018963968",
    "0 1 3 0.0 1.0 1.00 0.1 -0.25 2.5 '2'^decimal 0.000000000000001 3602879701896396.7 1.000000000000001",
    "1 0.1 01 +1.0 '1'^byte 1e0 1e-1 -0e0 2.5e0 '0.1'^float '16777216'^float 9007199254740992e0 9007199254740992 \
     9007199254740993 'NaN'^double 'INF'^double '-INF'^float 36028797018963968 0.100000000000000001 1e30 \
     1000000000000000000000000000001",
    "'2020-01-01T00:00:00Z'^dateTime '2020-01-01T00:00:00.000Z'^dateTime '2020-01-01T00:00:00.001Z'^dateTime \
     '2020-01-01T01:00:00+01:00'^dateTime '2020-01-01T00:00:00.0005Z'^dateTime '2020-01-01T14:00:00'^dateTime \
     '2020-01-01T00:00:00'^dateTime '2019-12-31T23:59:59Z'^dateTime '2020-01-02T04:00:01Z'^dateTime",
    "'2020-01-01'^date '2020-01-02'^date '2020-01-03'^date '2020-01-02Z'^date '2020-01-02+12:00'^date '2020'^gYear \
     'P1M'^duration 'P30D'^duration 'PT720H'^dayTimeDuration 'P1M1D'^duration",
    "error true false '1'^boolean '' 'a' 'b' 'a'@en 'a'@fr <urn:a> <urn:b> _:a 'a'^unknown 'b'^unknown 'a'^integer 1",
];

fn pool(rng: &mut Rng) -> Vec<&'static str> {
    (0..rng.usize(1..3)).flat_map(|_| TERMS[rng.usize(..TERMS.len())].split_whitespace()).collect()
}

fn column(rng: &mut Rng, pool: &[&str], rows: usize, cx: &mut Context<'_>) -> Vec<TermId> {
    let ids: Vec<TermId> = pool.iter().map(|term| values(&atom(term), &Batch::new(1), cx)[0]).collect();
    (0..rows).map(|_| ids[rng.usize(..ids.len())]).collect()
}

fn random_expr(rng: &mut Rng, pool: &[&str], depth: u32) -> Expr {
    use Function::*;
    if depth == 0 {
        return match rng.u32(..12) {
            0 => Expr::Bound(Var(0)),
            1..5 => atom(pool[rng.usize(..pool.len())]),
            _ => Expr::Variable(Var(rng.u32(..2))),
        };
    }
    let (functions, arguments) = match rng.u32(..8) {
        0..3 => (vec![Equal, Equal, Less, LessOrEqual, Greater, GreaterOrEqual, SameTerm], 2),
        3 | 4 => (vec![Add, Subtract, Multiply, Divide], 2),
        5 => (vec![Not, Not, Not, Minus, Year, Seconds], 1),
        _ => (vec![And, Or, If, Coalesce, In], 3),
    };
    let function = rng.choice(functions).unwrap();
    let mut argument = || {
        let depth = rng.u32(..depth);
        random_expr(rng, pool, depth)
    };
    Expr::Call(function, (0..arguments).map(|_| argument()).collect())
}

#[test]
fn the_kernels_agree_with_the_general_path() {
    for seed in 0..1500 {
        let (rng, cx) = (&mut Rng::with_seed(seed), &mut context(Limits::default()));
        let (pool, mut batch) = (pool(rng), Batch::new(if rng.bool() { 20 } else { 200 }));
        for var in [Var(0), Var(1)] {
            batch.set(var, column(rng, &pool, batch.len(), cx));
        }
        let expr = random_expr(rng, &pool, 1 + seed as u32 % 3);
        let (node, rows) = (Node::compile(&expr, cx).unwrap(), Rows { batch: &batch, numbers: None });
        let expected = general::ids(&node, rows, cx, &Budget::default()).unwrap();
        assert_eq!(values(&expr, &batch, cx), expected, "seed {seed}: {expr:?}");

        let truths = general::truths(&node, rows, cx, &Budget::default()).unwrap();
        let expected: Vec<u32> = (0..batch.len() as u32).filter(|&row| truths[row as usize] == Truth::True).collect();
        assert_eq!(Evaluator::new(&expr, cx).unwrap().select(&batch, cx).unwrap(), expected, "seed {seed}: {expr:?}");
    }
}

#[test]
fn a_list_means_a_chain_of_equalities() {
    for seed in 0..400 {
        let (rng, cx) = (&mut Rng::with_seed(seed), &mut context(Limits::default()));
        let (pool, mut batch, needle) = (pool(rng), Batch::new(60), Expr::Variable(Var(0)));
        batch.set(Var(0), column(rng, &pool, 60, cx));
        let list: Vec<Expr> = (0..rng.usize(..8)).map(|_| atom(pool[rng.usize(..pool.len())])).collect();
        let equalities = list.iter().map(|member| Expr::call(Function::Equal, [needle.clone(), member.clone()]));
        let chain = Expr::Call(Function::Or, equalities.collect());
        let search = Expr::Call(Function::In, [vec![needle], list].concat());
        assert_eq!(values(&search, &batch, cx), values(&chain, &batch, cx), "seed {seed}: {search:?}");
    }
}

#[test]
fn the_order_is_total_and_agrees_with_less_than() {
    let less = parse("(Less ?0 ?1)");
    for seed in 0..100 {
        let (rng, cx) = (&mut Rng::with_seed(seed), &mut context(Limits::default()));
        let (pool, rows) = (pool(rng), rng.usize(1..24));
        let mut ids = column(rng, &pool, rows, cx);
        let unsorted = ids.clone();
        ids.sort_by(|a, b| compare(*a, *b, &cx.dictionary));
        let keys = sort_keys(&unsorted, cx).unwrap();
        let key = |id| keys[unsorted.iter().position(|&other| other == id).unwrap()];
        for (index, &a) in ids.iter().enumerate() {
            for &b in &ids[index..] {
                let place = format!("seed {seed}: {:?} and {:?}", spelling(a, cx), spelling(b, cx));
                assert_eq!(compare(a, b, &cx.dictionary).is_lt(), a != b, "{place}");
                assert_eq!(compare(b, a, &cx.dictionary).is_gt(), a != b, "{place}");
                assert_eq!(compare_values(a, b, &cx.dictionary), key(a).cmp(&key(b)), "{place}");
                assert!(key(a) <= key(b), "{place}");
                let mut batch = Batch::new(2);
                batch.set(Var(0), vec![a, b]);
                batch.set(Var(1), vec![b, a]);
                let answers = values(&less, &batch, cx);
                assert!(answers[1] != TermId::TRUE && (answers[0] != TermId::TRUE || key(a) < key(b)), "{place}");
            }
        }
    }
}

#[test]
fn terms_of_equal_value_share_a_sort_key() {
    let cx = &mut context(Limits::default());
    for terms in ["1 1.0 1.00", "1 01 1.0 1e0 '1'^float", "0.1 1e-1", "0 -0e0"] {
        let ids: Vec<TermId> = terms.split(' ').map(|term| id(term, cx)).collect();
        let keys = sort_keys(&ids, cx).unwrap();
        assert_eq!(keys, vec![keys[0]; ids.len()], "{terms}");
    }
}

#[test]
fn tests_of_text_agree_with_the_general_path() {
    let (rng, cx) = (&mut Rng::with_seed(1), &mut context(Limits::default()));
    let pool = "error 1 '' 'a' 'bAn' 'ÄAN' 'an'@en 'An'@en-gb 'b'@fr <urn:an> _:an 'an'^unknown";
    let batch = Batch::of(Var(0), column(rng, &pool.split(' ').collect::<Vec<_>>(), 200, cx));
    for condition in [
        "(Regex ?0 '^a' 'i')",
        "(Regex (Str ?0) 'an$')",
        "(Contains (LCase ?0) 'an')",
        "(Contains (LCase (Str ?0)) 'an')",
        "(LangMatches (Lang ?0) 'EN')",
        "(LangMatches (Lang ?0) '*')",
        "(Equal (Lang ?0) 'en')",
        "(Equal '' (Lang ?0))",
        "(Contains ?0 'an')",
        "(StrStarts (Str ?0) 'urn')",
    ] {
        for expr in [parse(condition), Expr::call(Function::Not, [parse(condition)])] {
            let (node, rows) = (Node::compile(&expr, cx).unwrap(), Rows { batch: &batch, numbers: None });
            let truths = general::truths(&node, rows, cx, &Budget::default()).unwrap();
            let expected: Vec<u32> = (0..200).filter(|&row| truths[row as usize] == Truth::True).collect();
            assert!(!expected.is_empty(), "{expr:?}");
            assert_eq!(Evaluator::new(&expr, cx).unwrap().select(&batch, cx).unwrap(), expected, "{expr:?}");
        }
    }
}

#[test]
fn bounds_leave_out_no_id_that_passes() {
    use Function::*;
    for seed in 0..600 {
        let (rng, cx) = (&mut Rng::with_seed(seed), &mut context(Limits::default()));
        let pool = pool(rng);
        let batch = Batch::of(Var(0), column(rng, &pool, 40, cx));
        let mut operands = [Expr::Variable(Var(0)), atom(pool[rng.usize(..pool.len())])];
        rng.shuffle(&mut operands);
        let expr = Expr::call(rng.choice([Equal, Less, LessOrEqual, Greater, GreaterOrEqual]).unwrap(), operands);
        let Some(bounds) = crate::expr::Bounds::new([&expr].into_iter(), Var(0), cx).unwrap() else { continue };
        for row in Evaluator::new(&expr, cx).unwrap().select(&batch, cx).unwrap() {
            let id = batch.get(Var(0), row as usize);
            assert!(!id.is_inline() || bounds.of_tag(id.tag()).contains(&id.0), "seed {seed}: {expr:?}");
        }
    }
}

#[test]
fn equal_terms_have_the_same_value_key() {
    let (cx, one) = (&mut context(Limits::default()), Batch::new(1));
    let terms: Vec<&str> = TERMS.iter().flat_map(|group| group.split_whitespace()).collect();
    let key = |term: &&str| values(&Expr::call(Function::ValueKey, [atom(term)]), &one, cx)[0];
    let keys: Vec<TermId> = terms.iter().map(key).collect();
    let mut told_apart = 0;
    for (a, b) in (0..terms.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let equal = values(&Expr::call(Function::Equal, [atom(terms[a]), atom(terms[b])]), &one, cx)[0];
        assert!(equal != TermId::TRUE || keys[a] == keys[b], "{} = {}", terms[a], terms[b]);
        told_apart += usize::from(keys[a] != keys[b]);
    }
    assert!(told_apart > terms.len().pow(2) * 45 / 100, "{told_apart}");

    let nan = Expr::Constant("^http://www.w3.org/2001/XMLSchema#double\0NaN".to_owned());
    let mut key = |operand| values(&Expr::call(Function::ValueKey, [operand]), &one, cx)[0];
    assert_eq!(key(Expr::call(Function::Minus, [nan.clone()])), key(nan), "sameTerm holds for any two NaNs");
}
