//! The two ways into the engine: a whole plan on a broker, and a subplan on a shard.

use std::ops::ControlFlow;

use quadrille_terms::TermTable;

use crate::operator::{Flow, Halt, Pipeline, call_shards};
use crate::outbox::Outbox;
use crate::plan::{Op, Step, VarSet};
use crate::wire::Subplan;
use crate::{Batch, Context, Error, Var, WireBatch};

/// Runs a query's steps and gives the terms of `outputs`, until `sink` breaks.
pub fn run(
    steps: &[Step],
    outputs: &[Var],
    cx: &mut Context<'_>,
    sink: &mut dyn FnMut(TermTable) -> ControlFlow<()>,
) -> Result<(), Error> {
    let mut emit = |batch: WireBatch| flow(sink(batch.into_table(outputs.len())?));
    if let ([step @ Step { op: Op::Remote { .. }, .. }], false) = (steps, cx.profile.is_on()) {
        // Nothing is left to do here, so the terms need no ids and the memory used does not grow with the answer.
        let unit = WireBatch { rows: 1, ..WireBatch::default() };
        return settle(call_shards(step, unit, &[], outputs, cx, &mut |batch, _| emit(batch)));
    }
    run_seeded(steps, Batch::new(1), outputs, cx, &mut emit)
}

/// Runs an encoded subplan on the context's source.
pub fn execute(
    plan: &[u8],
    seed: WireBatch,
    mut cx: Context<'_>,
    sink: &mut dyn FnMut(WireBatch) -> ControlFlow<()>,
) -> Result<(), Error> {
    let plan = Subplan::decode(plan)?;
    cx.environment = plan.environment.into_owned();
    let copies = cx.environment.replicated.iter().filter(|(_, owner)| *owner != cx.shard);
    cx.copies = cx.dictionary.intern_all(&copies.map(|(graph, _)| graph).collect())?;
    cx.copies.sort_unstable();
    let seed = seed.decode(&plan.inputs, &mut cx.dictionary)?;
    if plan.profiled {
        cx.profile.start();
    }
    let mut wanted = ControlFlow::Continue(());
    run_seeded(&plan.steps, seed, &plan.outputs, &mut cx, &mut |batch| {
        wanted = sink(batch);
        flow(wanted)
    })?;
    if plan.profiled && wanted.is_continue() {
        let _ = sink(WireBatch { profile: cx.profile.encode()?, ..WireBatch::default() });
    }
    Ok(())
}

/// Whether an encoded subplan is sure to give the same rows, in some order, on any copy of the same quads.
pub fn is_repeatable(plan: &[u8]) -> bool {
    let may_differ = |op: &Op| match op {
        Op::Filter(expr) | Op::Bind(_, expr) => expr.is_volatile(),
        // Even a sum depends on the order of its rows if they are floating-point numbers.
        Op::Group { .. } | Op::Slice { .. } | Op::Sort { limit: Some(_), .. } => true,
        _ => false,
    };
    Subplan::decode(plan).is_ok_and(|plan| !plan.steps.iter().any(|step| step.op.any(&may_differ)))
}

fn run_seeded(
    steps: &[Step],
    seed: Batch,
    outputs: &[Var],
    cx: &mut Context<'_>,
    sink: &mut dyn FnMut(WireBatch) -> Flow,
) -> Result<(), Error> {
    let full = seed.columns().filter(|(_, ids)| ids.iter().all(|id| id.is_bound()));
    let certain: VarSet = full.map(|(var, _)| var).collect();
    let mut pipeline = Pipeline::new(steps, &certain, &outputs.iter().copied().collect(), cx)?;
    let is_partial = |step: &Step| matches!(step.op, Op::Group { partial: true, .. });
    let mut outbox = Outbox::new(outputs, steps.last().is_some_and(is_partial), sink);
    let flow = pipeline.run(seed, cx, &mut |batch, cx| outbox.push(batch, &cx.dictionary));
    settle(flow.and_then(|()| outbox.flush(&cx.dictionary)))
}

fn flow(control: ControlFlow<()>) -> Flow {
    if control.is_break() { Err(Halt::Enough) } else { Ok(()) }
}

fn settle(flow: Flow) -> Result<(), Error> {
    match flow {
        Err(Halt::Failed(error)) => Err(error),
        _ => Ok(()),
    }
}
