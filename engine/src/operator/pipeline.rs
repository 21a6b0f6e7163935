//! Turns steps into operators and drives batches through them. A column is dropped as soon as no later step needs it.

use super::arrange::Arrange;
use super::bind_join::BindJoin;
use super::buffer::Buffer;
use super::call_out::CallOut;
use super::closure::Closure;
use super::detour::Detour;
use super::distinct::Distinct;
use super::filter::{Bind, Filter};
use super::graphs::{Graphs, Tally};
use super::group::Group;
use super::hash_join::{HashJoin, Values};
use super::relay::Relay;
use super::remote::Remote;
use super::scan::{Scan, Star};
use super::slice::Slice;
use super::sort::Sort;
use super::union::{Switch, Union};
use super::{Flow, Halt, Operator, Sink};
use crate::plan::{Op, Step, Taken, VarSet, certain_after};
use crate::{Batch, Context, Error};

struct Stage<'p> {
    operator: Box<dyn Operator + 'p>,
    /// What the stages after it need.
    live: VarSet,
    /// Its step's id, unless it only gathers rows for the next.
    step: Option<u32>,
}

pub(crate) struct Pipeline<'p> {
    stages: Vec<Stage<'p>>,
}

impl<'p> Pipeline<'p> {
    /// Every seed row will bind `certain`, and the consumer needs `outputs`.
    pub fn new(steps: &'p [Step], certain: &VarSet, outputs: &VarSet, cx: &mut Context<'_>) -> Result<Self, Error> {
        let mut lives = vec![outputs.clone()];
        for step in steps.iter().rev() {
            lives.push(step.op.live_before(&lives[lives.len() - 1]));
        }
        lives.reverse();
        let (mut certain, mut star) = (certain.clone(), Star::default());
        let mut stages = Vec::with_capacity(steps.len());
        let is_remote = |step: &Step| matches!(step.op, Op::Remote { .. });
        let mut rest = steps.iter().enumerate().peekable();
        while let Some((index, step)) = rest.next() {
            let live = lives[index + 1].clone();
            if index > 0 && cx.shards.is_some() && step.op.any(&|op| matches!(op, Op::Remote { .. } | Op::Callout(_))) {
                stages.push(Stage { operator: Box::new(Buffer::default()), live: lives[index].clone(), step: None });
            }
            if let Op::Detour { taken: Taken::IfAlone(var, _), .. } = step.op {
                stages.push(Stage { operator: Box::new(Arrange::new(var)), live: lives[index].clone(), step: None });
            }
            if let Some((index, next)) = rest.next_if(|(_, next)| is_remote(step) && is_remote(next)) {
                let (first, live) = (Remote::new(step, &live), lives[index + 1].clone());
                let relay = Relay { first, second: Remote::new(next, &live) };
                stages.push(Stage { operator: Box::new(relay), live, step: Some(next.id) });
                certain = certain_after(&steps[index - 1..=index], &certain);
                continue;
            }
            stages.push(Stage {
                operator: operator(step, &steps[index + 1..], &mut star, &certain, &live, cx)?,
                live,
                step: Some(step.id),
            });
            step.op.update_certain(&mut certain);
        }
        Ok(Self { stages })
    }

    /// Gives the steps some of their input. They must have no LIMIT, and [`run`](Self::run) gives them the rest.
    pub fn feed(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        push(&mut self.stages, batch, cx, out)
    }

    /// Runs the steps on `seed` to their end. Gives [`Halt::Enough`] only if `out` did.
    pub fn run(&mut self, seed: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let mut sated = false;
        let mut out = |batch: Batch, cx: &mut Context<'_>| {
            let flow = if sated { Err(Halt::Enough) } else { out(batch, cx) };
            sated = matches!(flow, Err(Halt::Enough));
            flow
        };
        // A LIMIT stops only what is before it: the stages after it may still hold rows.
        let unless_failed = |flow: Flow| if matches!(flow, Err(Halt::Enough)) { Ok(()) } else { flow };
        unless_failed(push(&mut self.stages, seed, cx, &mut out))?;
        let mut stages = self.stages.as_mut_slice();
        while let Some((stage, rest)) = stages.split_first_mut() {
            unless_failed(stage.drive(None, rest, cx, &mut out))?;
            stages = rest;
        }
        if sated { Err(Halt::Enough) } else { Ok(()) }
    }
}

/// A pipeline that often gets no rows, and so is built for the first.
pub(super) struct Lazy<'p> {
    steps: &'p [Step],
    certain: VarSet,
    outputs: VarSet,
    pub built: Option<Pipeline<'p>>,
}

impl<'p> Lazy<'p> {
    pub fn new(steps: &'p [Step], certain: &VarSet, outputs: &VarSet) -> Self {
        Self { steps, certain: certain.clone(), outputs: outputs.clone(), built: None }
    }

    pub fn get(&mut self, cx: &mut Context<'_>) -> Result<&mut Pipeline<'p>, Error> {
        let built =
            self.built.take().map_or_else(|| Pipeline::new(self.steps, &self.certain, &self.outputs, cx), Ok)?;
        Ok(self.built.insert(built))
    }
}

fn push(stages: &mut [Stage<'_>], batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
    if batch.is_empty() {
        return Ok(());
    }
    match stages.split_first_mut() {
        Some((stage, rest)) => stage.drive(Some(batch), rest, cx, out),
        None => out(batch, cx),
    }
}

impl Stage<'_> {
    /// Gives the operator a batch, or the end of its input, and its output to the `rest`.
    fn drive(&mut self, input: Option<Batch>, rest: &mut [Stage<'_>], cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let Self { operator, live, step } = self;
        let caller = cx.profile.enter(*step);
        let mut next = |mut batch: Batch, cx: &mut Context<'_>| {
            cx.check()?;
            cx.note_spilled(*step);
            if let Some(figures) = cx.profile.figures(*step) {
                figures.rows += batch.len() as u64;
            }
            batch.retain(|var| live.contains(var));
            let current = cx.profile.enter(caller);
            let flow = push(rest, batch, cx, out);
            cx.profile.enter(current);
            flow
        };
        let flow = match input {
            Some(batch) => operator.push(batch, cx, &mut next),
            None => operator.finish(cx, &mut next),
        };
        cx.note_spilled(*step);
        cx.profile.enter(caller);
        flow
    }
}

fn operator<'p>(
    step: &'p Step,
    later: &[Step],
    star: &mut Star<'p>,
    certain: &VarSet,
    live: &VarSet,
    cx: &mut Context<'_>,
) -> Result<Box<dyn Operator + 'p>, Error> {
    Ok(match &step.op {
        Op::Scan { quad, scope } => Box::new(Scan::new(quad, scope, later, star.add(quad, later, certain), live, cx)?),
        Op::Graphs { graph, scope } => Box::new(Graphs::new(graph, scope, cx)?),
        Op::Tally { of, value, count, scope } => Box::new(Tally { of: *of, value: *value, count: *count, scope }),
        Op::Values { variables, rows } => Box::new(Values::new(variables, rows, live, cx)?),
        Op::Filter(expr) => Box::new(Filter::new(expr, live, cx)?),
        Op::Bind(var, expr) => Box::new(Bind::new(*var, expr, cx)?),
        Op::Union(branches) => Box::new(Union::new(branches, certain, live, cx)?),
        Op::Switch { limit, few, many } => Box::new(Switch::new(*limit, few, many, certain, live)),
        Op::BindJoin { kind, tag, steps } => Box::new(BindJoin::new(*kind, *tag, steps, certain, live, cx)?),
        Op::HashJoin(join) => Box::new(HashJoin::new(join, certain, live, cx)?),
        Op::Detour { taken, steps } => Box::new(Detour::new(*taken, steps, certain, live)),
        Op::Closure(path) => Box::new(Closure::new(path, certain, live, cx)?),
        Op::Group { keys, aggregates, partial } => Box::new(Group::new(keys, aggregates, *partial)),
        Op::Sort { keys, limit } => Box::new(Sort::new(keys, *limit)),
        Op::Distinct(variables) => Box::new(Distinct::new(variables, live.iter().last())),
        Op::Slice { offset, limit } => Box::new(Slice::new(*offset, *limit)),
        Op::Callout(callout) => Box::new(CallOut { callout, step: step.id, live: live.clone() }),
        Op::Remote { .. } => Box::new(Remote::new(step, live)),
    })
}
