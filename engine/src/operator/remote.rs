//! Sends rows and a subplan to shards, and takes in what they answer. A shard gets at most one call for each batch.

use std::borrow::Cow;

use super::divide::divide;
use super::{Flow, Operator, Sink, proceed};
use crate::plan::{Op, Operand, Step, VarSet, mentioned};
use crate::wire::Subplan;
use crate::{Batch, Context, Error, Var, WireBatch, Work};

pub(super) struct Remote<'p> {
    pub step: &'p Step,
    live: VarSet,
    mentioned: VarSet,
}

impl<'p> Remote<'p> {
    pub fn new(step: &'p Step, live: &VarSet) -> Self {
        Self { step, live: live.clone(), mentioned: mentioned(std::slice::from_ref(step)) }
    }

    pub fn shards(&self) -> usize {
        if let Op::Remote { route, .. } = &self.step.op { route.shards.len() } else { 1 }
    }

    /// The columns to ask for, given those of the seed.
    pub fn outputs(&self, inputs: &[Var]) -> Vec<Var> {
        self.mentioned.with(inputs.iter().copied()).intersection(&self.live).to_vec()
    }

    pub fn call(&self, seed: WireBatch, inputs: &[Var], cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let outputs = self.outputs(inputs);
        call_shards(self.step, seed, inputs, &outputs, cx, &mut |answer, cx| {
            let batch = answer.decode(&outputs, &mut cx.dictionary)?;
            out(batch, cx)
        })
    }
}

impl Operator for Remote<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let (inputs, seed) = WireBatch::of_all_columns(batch, &cx.dictionary);
        self.call(seed, &inputs, cx, out)
    }
}

/// Runs a remote step on `seed`, whose columns are `inputs`, and gives the columns of `outputs` as the shards send them.
pub(crate) fn call_shards(
    step: &Step,
    seed: WireBatch,
    inputs: &[Var],
    outputs: &[Var],
    cx: &mut Context<'_>,
    out: &mut dyn FnMut(WireBatch, &mut Context<'_>) -> Flow,
) -> Flow {
    let (Op::Remote { route, steps }, Some(shards)) = (&step.op, cx.shards) else {
        return Err(Error::Malformed("only a broker can run a remote step".to_owned()).into());
    };
    let rows = seed.rows as f64;
    let calls = divide(seed, inputs, (route, steps), shards, cx)?;
    if calls.is_empty() {
        return Ok(());
    }
    if let Some(figures) = cx.profile.figures(Some(step.id)) {
        figures.calls += calls.len() as u64;
        figures.bytes += calls.iter().map(|call| call.seed.bytes() as u64).sum::<u64>();
        figures.shards.extend(calls.iter().map(|call| call.shard));
    }
    let plan = Subplan {
        environment: Cow::Borrowed(&cx.environment),
        inputs: inputs.into(),
        outputs: outputs.into(),
        steps: steps.into(),
        profiled: cx.profile.is_on(),
    };
    let touched = steps.iter().map(|step| step.estimate).fold(rows, f64::max) * steps.len() as f64;
    let mut scans =
        steps.iter().filter_map(|step| if let Op::Scan { quad, .. } = &step.op { Some(quad) } else { None });
    let from_object = inputs.is_empty() && matches!(scans.next(), Some([Operand::Var(_), _, Operand::Term(_), _]));
    let work = Work { touched, sent: step.estimate, may_be_more: from_object && scans.next().is_some() };
    let mut outcome = Ok(());
    shards.call(plan.encode()?, calls, work, &mut |answer| {
        if !answer.profile.is_empty() {
            return proceed(cx.profile.add(&answer.profile).map_err(Into::into), &mut outcome);
        }
        if let Some(figures) = cx.profile.figures(Some(step.id)) {
            figures.bytes += answer.bytes() as u64;
        }
        proceed(out(answer, cx), &mut outcome)
    })?;
    outcome
}
