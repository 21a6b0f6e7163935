//! A plan gives the same rows with a tiny memory limit as with none.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};

use quadrille_scratch::{Scratch, ScratchFile, ScratchFolder};
use quadrille_terms::Term;

use crate::operator::{Halt, Pipeline};
use crate::plan::{Aggregate, AggregateFunction, HashJoin, JoinKind, Op, SortKey, Step, VarSet};
use crate::{Batch, Context, Error, Limits, TermId, Var};

const MEMORY: usize = 48 << 10;
const ROWS: usize = 21_000;
/// The rows of each batch that the plans get.
const PIECE: usize = 300;
const A: Var = Var(0);
const B: Var = Var(1);
const C: Var = Var(2);
const D: Var = Var(3);
const TAG: Var = Var(20);

type Row = Vec<Option<String>>;

fn folder(limit: u64) -> ScratchFolder {
    ScratchFolder::open(std::env::temp_dir(), limit).unwrap()
}

/// Each column draws from so many terms of mixed kinds, some of them equal in value. One cell in `gaps` is unbound.
fn table(seed: u64, rows: usize, spreads: &[u32], gaps: u32) -> Vec<Row> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut cell = |&spread: &u32| {
        let n = random.u32(..spread);
        let number = |value: &str, datatype| {
            Term::Typed { value, datatype: &format!("http://www.w3.org/2001/XMLSchema#{datatype}") }.encoded()
        };
        (random.u32(..gaps) > 0).then(|| match n % 4 {
            0 => number(&n.to_string(), "integer"),
            1 => number(&format!("{}.0", n - 1), "decimal"),
            2 => Term::Iri(&format!("x:{n}")).encoded(),
            _ => Term::String(&format!("é{n}")).encoded(),
        })
    };
    (0..rows).map(|_| spreads.iter().map(&mut cell).collect()).collect()
}

fn steps(ops: impl IntoIterator<Item = Op>) -> Vec<Step> {
    ops.into_iter().map(|op| Step::new(op, 0.0)).collect()
}

/// Gives the rows in small batches.
fn source(variables: &[Var], rows: &[Row]) -> Op {
    let values = |rows: &[Row]| steps([Op::Values { variables: variables.to_vec(), rows: rows.into() }]);
    Op::Union(rows.chunks(PIECE).map(values).collect())
}

/// Runs the steps twice on one pipeline, as a bind join would, and gives the rows and the bytes that operators spilled.
fn run(steps: &[Step], outputs: &[Var], mut cx: Context<'_>) -> Result<(Vec<Row>, u64), Error> {
    let mut pipeline = Pipeline::new(steps, &VarSet::default(), &outputs.iter().copied().collect(), &mut cx)?;
    let (mut rows, before) = (Vec::new(), cx.spilled());
    for _ in 0..2 {
        let flow = pipeline.run(Batch::new(1), &mut cx, &mut |mut batch, cx| {
            let columns: Vec<_> = outputs.iter().map(|&var| cx.dictionary.read(&batch.take(var))).collect();
            let row = |row| columns.iter().map(|terms| Some(terms.get(row).to_owned())).collect();
            rows.extend((0..batch.len()).map(row));
            Ok(())
        });
        if let Err(Halt::Failed(error)) = flow {
            return Err(error);
        }
    }
    Ok((rows, cx.spilled() - before))
}

fn small<'a>(scratch: &'a dyn Scratch, cancelled: &'a (dyn Fn() -> bool + Sync)) -> Context<'a> {
    Context::new(None, Limits { time: None, memory: Some(MEMORY) }, cancelled).with_scratch(Some(scratch))
}

#[track_caller]
fn assert_same(ops: impl IntoIterator<Item = Op>, outputs: &[Var], in_order: bool) {
    let (steps, scratch) = (steps(ops), folder(u64::MAX));
    let ample = Context::new(None, Limits::default(), &|| false).with_scratch(Some(&scratch));
    let (mut expected, unspilled) = run(&steps, outputs, ample).unwrap();
    let (mut actual, spilled) = run(&steps, outputs, small(&scratch, &|| false)).unwrap();
    assert!(unspilled == 0 && spilled > 0 && !expected.is_empty(), "{unspilled} and {spilled} bytes spilled");
    if !in_order {
        expected.sort_unstable();
        actual.sort_unstable();
    }
    assert_eq!(actual.len(), expected.len());
    assert_eq!(actual.iter().zip(&expected).enumerate().find(|(_, (a, b))| a != b), None);
}

fn sort(limit: Option<u64>) -> Op {
    Op::Sort { keys: vec![SortKey { var: A, descending: true }, SortKey { var: B, descending: false }], limit }
}

fn input(seed: u64, spreads: [u32; 3]) -> Op {
    source(&[A, B, C], &table(seed, ROWS, &spreads, 50))
}

#[test]
fn sorts_are_stable_across_runs() {
    assert_same([input(1, [900, 8, 1000]), sort(None)], &[A, B, C], true);
    assert_same([input(2, [8, 900, 1000]), sort(Some(3000))], &[A, B, C], true);
    assert_same([input(3, [900, 8, 9]), sort(None), Op::Slice { offset: 70, limit: Some(500) }], &[A, B, C], true);
}

#[test]
fn distinct_keeps_the_first_rows_in_order() {
    assert_same([input(4, [200, 200, 1000]), Op::Distinct(vec![A, B])], &[A, B, C], true);
    assert_same([input(5, [900, 100, 100]), sort(None), Op::Distinct(vec![B, C])], &[B, C], true);
}

#[test]
fn groups_keep_their_aggregates() {
    use AggregateFunction::{Concat, Count, CountRows, Max, Min, Sample, Sum};
    let concat = || Concat { separator: "|".to_owned() };
    let plain = [CountRows, Count, Sum, Min, Max, Sample, concat()].map(|function| (function, false));
    let functions = plain.into_iter().chain([CountRows, Count, Sum, concat()].map(|function| (function, true)));
    let aggregate = |((function, distinct), output)| {
        let arguments = if function == CountRows { vec![B, C] } else { vec![C] };
        Aggregate { function, arguments, distinct, output: Var(output) }
    };
    let aggregates: Vec<Aggregate> = functions.zip(3..).map(aggregate).collect();
    let outputs: Vec<Var> = aggregates.iter().map(|aggregate| aggregate.output).chain([A]).collect();
    let group = |keys, aggregates: &[Aggregate]| Op::Group { keys, aggregates: aggregates.to_vec(), partial: false };
    assert_same([input(6, [9000, 5, 6]), group(vec![A], &aggregates)], &outputs, false);
    let few_gaps = source(&[A, B, C], &table(7, ROWS / 2, &[40, 5, 3000], 3000));
    assert_same([few_gaps, group(vec![A], &aggregates)], &outputs, false);
    assert_same([input(8, [1, 5, 3000]), group(Vec::new(), &aggregates[7..9])], &outputs, false);
    // The values of a small first batch are kept, and go into the table with the second.
    let small_first =
        vec![steps([source(&[A, B, C], &table(12, 100, &[9, 5, 90_000], 50))]), steps([input(13, [9, 5, 3000])])];
    assert_same([Op::Union(small_first), group(vec![A], &aggregates[8..9])], &outputs, false);
}

#[test]
fn partial_groups_that_hardly_meet_add_up_to_the_whole_ones() {
    use AggregateFunction::{Concat, Count, CountRows, Max, Sum};
    let mut rows = table(14, ROWS, &[u32::MAX, 9], 200);
    // These come again far apart.
    rows.extend(rows[..2000].to_vec());
    let concat = || Concat { separator: "|".to_owned() };
    let group = |functions: [AggregateFunction; 5], argument: fn(u32) -> Var, first: u32, partial| {
        let aggregate = |(function, at)| Aggregate {
            function,
            arguments: vec![argument(at)],
            distinct: false,
            output: Var(first + at),
        };
        Op::Group { keys: vec![A], aggregates: functions.into_iter().zip(0..).map(aggregate).collect(), partial }
    };
    let own = |first, partial| group([CountRows, Count, Sum, Max, concat()], |_| B, first, partial);
    let merged = group([Sum, Sum, Sum, Max, concat()], |at| Var(5 + at), 10, false);
    let outputs: Vec<Var> = (10..15).map(Var).chain([A]).collect();
    let answer = |ops: Vec<Op>| {
        let steps = steps([source(&[A, B], &rows)].into_iter().chain(ops));
        let (mut rows, _) = run(&steps, &outputs, Context::new(None, Limits::default(), &|| false)).unwrap();
        rows.sort_unstable();
        rows
    };
    let whole = answer(vec![own(10, false)]);
    assert!(answer(vec![own(10, true)]).len() > whole.len() + 2000, "the table was not given up");
    assert!(answer(vec![own(5, true), merged]) == whole);
}

#[test]
fn joins_match_unbound_keys() {
    let left = || source(&[A, B, C], &table(9, 700, &[300, 40, 1000], 30));
    let join = |parameters: &[Var], overlap: &[Var]| {
        Op::HashJoin(HashJoin {
            parameters: parameters.to_vec(),
            steps: steps([source(&[A, B, D], &table(10, 2500, &[300, 40, 1000], 30))]),
            outputs: vec![A, B, D],
            keys: vec![A, B],
            overlap: overlap.to_vec(),
        })
    };
    let inside = |kind, op| Op::BindJoin { kind, tag: TAG, steps: steps([op]) };
    let switch = Op::Switch { limit: 400, few: steps([join(&[], &[])]), many: steps([join(&[], &[])]) };
    let minus = inside(JoinKind::Mark(D), join(&[], &[A, B]));
    for op in [join(&[], &[]), join(&[], &[A]), inside(JoinKind::Optional, join(&[], &[])), minus, switch] {
        assert_same([left(), op], &[A, B, C, D], false);
    }
    assert_same([source(&[A, C], &table(11, 20, &[300, 3], 30)), join(&[C], &[])], &[A, B, C, D], false);
}

#[test]
fn terms_keep_their_ids_when_they_move_to_disk() {
    let scratch = folder(u64::MAX);
    let mut cx = small(&scratch, &|| false);
    let terms: Vec<String> = (0..ROWS).map(|n| format!("<x:é{n}")).collect();
    let ids: Vec<TermId> = terms.iter().map(|term| cx.dictionary.intern(term).unwrap()).collect();
    assert!(cx.spilled() > 0 && cx.dictionary.bytes() == 0);
    assert_eq!(cx.dictionary.intern_all(&terms.iter().collect()).unwrap(), ids);
    assert!(cx.dictionary.read(&ids).iter().eq(&terms));
}

#[derive(Debug)]
struct Full;

impl Scratch for Full {
    fn limit(&self) -> u64 {
        u64::MAX
    }

    fn file(&self) -> io::Result<Box<dyn ScratchFile>> {
        Err(io::ErrorKind::StorageFull.into())
    }
}

#[test]
fn spilling_ends_at_its_limit_on_a_full_disk_and_when_cancelled() {
    let steps = steps([input(12, [90, 8, 9]), sort(None)]);
    let failure = |cx| run(&steps, &[A, B, C], cx).unwrap_err();
    let (tight, ample, looks) = (folder(100_000), folder(u64::MAX), AtomicUsize::new(0));
    assert!(matches!(failure(small(&tight, &|| false)), Error::Spill { limit: 100_000 }));
    assert!(matches!(failure(small(&Full, &|| false)), Error::Scratch(_)));
    let no_scratch = Context::new(None, Limits { time: None, memory: Some(MEMORY) }, &|| false);
    assert!(matches!(failure(no_scratch), Error::Memory { limit: MEMORY }));
    let soon = || looks.fetch_add(1, Ordering::Relaxed) > 500;
    assert!(matches!(failure(small(&ample, &soon)), Error::Cancelled));
}
