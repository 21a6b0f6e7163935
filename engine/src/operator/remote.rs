//! Sends rows and a subplan to shards, and takes in what they answer. There is one call to a shard for each batch.

use std::borrow::Cow;

use super::rows::RowGroups;
use super::{Flow, Operator, Sink, proceed};
use crate::plan::{Op, Route, Step, VarSet, mentioned};
use crate::wire::Subplan;
use crate::{Batch, Call, Context, Error, Shards, Var, WireBatch};

pub(super) struct Remote<'p> {
    step: &'p Step,
    live: VarSet,
    mentioned: VarSet,
}

impl<'p> Remote<'p> {
    pub fn new(step: &'p Step, live: &VarSet) -> Self {
        Self { step, live: live.clone(), mentioned: mentioned(std::slice::from_ref(step)) }
    }
}

impl Operator for Remote<'_> {
    fn push(&mut self, batch: Batch, cx: &mut Context<'_>, out: Sink<'_>) -> Flow {
        let outputs = self.mentioned.with(batch.columns().map(|(var, _)| var)).intersection(&self.live).to_vec();
        call_shards(self.step, batch, &outputs, cx, &mut |answer, cx| {
            let batch = answer.decode(&outputs, &mut cx.dictionary)?;
            out(batch, cx)
        })
    }
}

/// Runs a remote step on `batch`, and gives the columns of `outputs` as the shards send them.
pub(crate) fn call_shards(
    step: &Step,
    batch: Batch,
    outputs: &[Var],
    cx: &mut Context<'_>,
    out: &mut dyn FnMut(WireBatch, &mut Context<'_>) -> Flow,
) -> Flow {
    let (Op::Remote { route, steps }, Some(shards)) = (&step.op, cx.shards) else {
        return Err(Error::Malformed("only a broker can run a remote step".to_owned()).into());
    };
    let inputs: Vec<Var> = batch.columns().map(|(var, _)| var).collect();
    let rows = batch.len() as f64;
    let calls = divide(batch, &inputs, route, shards, cx);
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
    let work = steps.iter().map(|step| step.estimate).fold(rows, f64::max) * steps.len() as f64;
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

/// The rows for each shard that gets any.
fn divide(batch: Batch, inputs: &[Var], route: &Route, shards: &dyn Shards, cx: &Context<'_>) -> Vec<Call> {
    let Some(graph) = route.by.filter(|&var| route.shards.len() > 1 && batch.column(var).is_some()) else {
        let seed = WireBatch::encode(batch, inputs, &cx.dictionary);
        let seeds = std::iter::repeat_n(seed, route.shards.len());
        return route.shards.iter().zip(seeds).map(|(&shard, seed)| Call { shard, seed }).collect();
    };
    let groups = RowGroups::new(&batch, &[graph]);
    let graphs = groups.keys.column(0);
    let mut rows = vec![Vec::new(); route.shards.len()];
    for (group, name) in cx.dictionary.read(&graphs).iter().enumerate() {
        if !graphs[group].is_bound() {
            rows.iter_mut().for_each(|rows| rows.extend_from_slice(groups.members(group)));
        } else if let Ok(index) = route.shards.binary_search(&shards.owner(name)) {
            rows[index].extend_from_slice(groups.members(group));
        }
    }
    let asked = route.shards.iter().zip(rows).filter(|(_, rows)| !rows.is_empty());
    asked
        .map(|(&shard, rows)| Call { shard, seed: WireBatch::encode(batch.gather(&rows), inputs, &cx.dictionary) })
        .collect()
}
