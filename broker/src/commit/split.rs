//! Deals a block's quads to the shards that hold their graphs. Each graph is looked up once, and no term is hashed.

use quadrille_catalog::Placement;
use quadrille_proto::ShardId;
use quadrille_terms::QuadBlock;

/// A block for each shard that gets anything.
pub(super) fn split(block: QuadBlock, placement: &Placement) -> Vec<(ShardId, QuadBlock)> {
    let mut known = vec![None; block.terms.len()];
    let mut holders = |graph: u32| {
        known[graph as usize].get_or_insert_with(|| placement.holders(block.terms.get(graph as usize))).clone()
    };
    let mut parts = vec![QuadBlock::default(); placement.shards() as usize];
    for &quad in &block.quads {
        parts[holders(quad[3])].iter_mut().for_each(|part| part.quads.push(quad));
    }
    for &graph in &block.graphs {
        parts[holders(graph)].iter_mut().for_each(|part| part.graphs.push(graph));
    }
    let mut parts: Vec<_> = placement.shard_ids().zip(parts).filter(|(_, part)| !part.is_empty()).collect();
    if let [(_, whole)] = parts.as_mut_slice() {
        whole.terms = block.terms;
        return parts;
    }

    // For each term, the last part that took it and its index there.
    let mut copies = vec![(None, 0); block.terms.len()];
    for (shard, QuadBlock { terms, quads, graphs }) in &mut parts {
        for index in quads.as_flattened_mut().iter_mut().chain(graphs) {
            let copy = &mut copies[*index as usize];
            if copy.0 != Some(*shard) {
                *copy = (Some(*shard), terms.push(block.terms.get(*index as usize)));
            }
            *index = copy.1;
        }
    }
    parts
}

#[cfg(test)]
mod tests {
    use quadrille_terms::QuadBlockBuilder;

    use super::*;

    #[test]
    fn each_quad_and_empty_graph_goes_to_its_owner_once() {
        let mut builder = QuadBlockBuilder::default();
        for number in 0..500 {
            builder.push([&format!("<urn:{}", number % 7), "<urn:p", "\"o", &format!("<urn:{}", number % 40)]);
        }
        builder.push_graph("<urn:empty");
        let block = builder.take();
        for shards in [1, 5] {
            let placement = Placement::new(shards).unwrap();
            let parts = split(block.clone(), &placement);
            assert_eq!(parts.len(), shards as usize);
            for (shard, part) in &parts {
                assert!(part.iter().eq(block.iter().filter(|quad| placement.owner(quad[3]) == *shard)));
                let empty: Vec<_> = part.graphs.iter().map(|&graph| part.terms.get(graph as usize)).collect();
                assert_eq!(empty, Vec::from_iter((placement.owner("<urn:empty") == *shard).then_some("<urn:empty")));
            }
        }
    }
}
