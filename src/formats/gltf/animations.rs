//! Keeps animations working on baked levels. `MSFT_lod` replaces a whole node, so each coarser node
//! needs the channels that morph the finest, and none of them may be moved by a channel of its own.
//! A channel names its target by node and path, or by the pointer of `KHR_animation_pointer`.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::{index_in, items, list_in};

const POINTER: &str = "/target/extensions/KHR_animation_pointer/pointer";

/// An object that can be animated.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Animated {
    Node(usize),
    Mesh(usize),
}

/// A channel's object, and the rest of the path to its property, such as `weights/2`.
fn target_of(channel: &Value) -> Option<(Animated, &str)> {
    let Some(pointer) = channel.pointer(POINTER).and_then(Value::as_str) else {
        let target = &channel["target"];
        return Some((Animated::Node(index_in(&target["node"])?), target["path"].as_str()?));
    };
    let (list, rest) = pointer.strip_prefix('/')?.split_once('/')?;
    let (index, property) = rest.split_once('/')?;
    match list {
        "nodes" => Some((Animated::Node(index.parse().ok()?), property)),
        "meshes" => Some((Animated::Mesh(index.parse().ok()?), property)),
        _ => None,
    }
}

fn is_morph(property: &str) -> bool {
    property.split('/').next() == Some("weights")
}

/// The nodes of which anything but the morph weights is animated.
pub(super) fn moved_nodes(json: &Value) -> HashSet<Animated> {
    let channels = items(&json["animations"]).iter().flat_map(|own| items(&own["channels"]));
    let targets = channels.filter_map(target_of).filter(|(_, property)| !is_morph(property));
    targets.map(|(animated, _)| animated).collect()
}

/// `heirs` lists the nodes or meshes that take the place of an animated one: one for each level. Each
/// channel that morphs such an object is replaced by one for each of them.
pub(super) fn pass_on_morphs(json: &mut Value, heirs: &HashMap<Animated, Vec<usize>>) {
    for animation in list_in(json, "animations") {
        let Some(channels) = animation.get_mut("channels").and_then(Value::as_array_mut) else {
            continue;
        };
        for index in 0..channels.len() {
            let channel = channels[index].clone();
            let morphed = target_of(&channel).filter(|(_, property)| is_morph(property));
            let Some((animated, property)) = morphed else { continue };
            let mut copies = heirs.get(&animated).into_iter().flatten().map(|&heir| {
                let mut copy = channel.clone();
                match (copy.pointer_mut(POINTER), animated) {
                    (Some(pointer), Animated::Node(_)) => {
                        *pointer = format!("/nodes/{heir}/{property}").into()
                    }
                    (Some(pointer), Animated::Mesh(_)) => {
                        *pointer = format!("/meshes/{heir}/{property}").into()
                    }
                    (None, _) => copy["target"]["node"] = heir.into(),
                }
                copy
            });
            copies.next().into_iter().for_each(|first| channels[index] = first);
            channels.extend(copies);
        }
    }
}
