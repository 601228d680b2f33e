//! Attention: products of matrices around a masked softmax.

use f1c_dialects::array::Function;

use super::node::Node;
use super::tensor::BOOL;
use super::{indexing, softmax};
use crate::frontend::graph::{Built, Term};
use crate::import::layers::{self, number};

/// The inputs.
const QUERY: usize = 0;
const KEY: usize = 1;
const VALUE: usize = 2;
const MASK: usize = 3;
const PAST_KEY: usize = 4;
const KEY_COUNTS: usize = 6;

pub fn attention(node: &mut Node) -> Built {
    let has_window = |node: &mut Node, name| Ok(node.int(name)?.is_some_and(|size| size >= 0));
    if node.optional(KEY_COUNTS).is_some()
        || has_window(node, "left_window_size")?
        || has_window(node, "right_window_size")?
    {
        let error = node.graph.error("windows and `nonpad_kv_seqlen` are not supported");
        return Err(error.help("give them as a constant `attn_mask`"));
    }
    let query = by_head(node, QUERY)?;
    let (keys, values) = (with_past(node, KEY)?, with_past(node, VALUE)?);
    match node.output {
        KEY => return Ok(keys),
        VALUE => return Ok(values),
        _ => {}
    }
    let (keys, values) =
        (for_each_head(node, &keys, &query)?, for_each_head(node, &values, &query)?);
    let scale = node.float_or("scale", (query.shape()[3] as f32).sqrt().recip())?;
    let keys = node.graph.transpose(&keys, Some(&[0, 1, 3, 2]))?;
    let scores = layers::product(node.graph, &query, &keys)?;
    let scores = match node.float_or("softcap", 0.0)? {
        0.0 => node.scaled(&scores, scale)?,
        cap => {
            let squashed =
                node.scaled(&scores, scale / cap).and_then(|x| node.fit(Function::Tanh, &x))?;
            node.scaled(&squashed, cap)?
        }
    };
    let weights = weights(node, &scores)?;
    let result = layers::product(node.graph, &weights, &values)?;
    if node.input(QUERY)?.shape().len() == 4 {
        return Ok(result);
    }
    node.graph
        .transpose(&result, Some(&[0, 2, 1, 3]))
        .and_then(|x| layers::merged_from(node.graph, &x, 2))
}

/// An input as [batch, heads, tokens, features].
fn by_head(node: &mut Node, index: usize) -> Built {
    let x = node.input(index)?;
    let heads = node.count_or(if index == QUERY { "q_num_heads" } else { "kv_num_heads" }, 1)?;
    match *x.shape() {
        [_, _, _, _] if x.size() > 0 => Ok(x.clone()),
        [batch, tokens, width] if x.size() > 0 => {
            let split = node.graph.reshape(x, &[batch, tokens, heads, width / heads])?;
            node.graph.transpose(&split, Some(&[0, 2, 1, 3]))
        }
        ref shape => node.graph.fail(format_args!("input {index} cannot have shape {shape:?}")),
    }
}

/// The keys or the values, after any from earlier calls.
fn with_past(node: &mut Node, index: usize) -> Built {
    let own = by_head(node, index)?;
    match node.optional(PAST_KEY + index - KEY) {
        Some(past) => node.graph.concat(&[past.clone(), own], 2),
        None => Ok(own),
    }
}

/// Keys or values, each head repeated for the heads of `query` that share it.
fn for_each_head(node: &mut Node, x: &Term, query: &Term) -> Built {
    let (own, heads) = (x.shape()[1], query.shape()[1]);
    if !heads.is_multiple_of(own) {
        return node.graph.fail(format_args!("{heads} heads cannot share {own} heads of keys"));
    }
    layers::take(node.graph, x, 1, &Vec::from_iter((0..heads).map(|head| head / (heads / own))))
}

/// The softmax of `scores`, under the mask and any causality.
fn weights(node: &mut Node, scores: &Term) -> Built {
    let (mut scores, mut kept) = (scores.clone(), number(1.0));
    if let Some(mask) = node.optional(MASK) {
        let [allowed, bias] = if node.element_of(MASK) == Some(BOOL) {
            node.graph.known(mask, "a mask of truths")?;
            [mask.clone(), number(0.0)]
        } else {
            match softmax::mask_in(node.graph, mask)? {
                Some(parts) => parts,
                None => [node.graph.filled(mask.shape(), 1.0)?, mask.clone()],
            }
        };
        // A mask that is too short hides the last keys.
        let mut to_all_keys = |x: &Term| {
            let Some((&length, outer)) = x.shape().split_last() else { return Ok(x.clone()) };
            let widths =
                [vec![[0, 0]; outer.len()], vec![[0, scores.shape()[3].saturating_sub(length)]]];
            node.graph
                .pad(x, &widths.concat())
                .and_then(|x| node.graph.broadcast(&x, scores.shape()))
        };
        let bias = to_all_keys(&bias)?;
        kept = to_all_keys(&allowed)?;
        scores = node.graph.add(&scores, &bias)?;
    }
    if node.flag("is_causal", false)? {
        let past =
            node.optional(PAST_KEY).and_then(|past| past.shape().get(2).copied()).unwrap_or(0);
        let earlier = indexing::diagonals(node, scores.shape(), |ahead| ahead <= past as i64)?;
        kept = node.graph.mul(&kept, &earlier)?;
    }
    softmax::masked(node.graph, &scores, &kept)
}
