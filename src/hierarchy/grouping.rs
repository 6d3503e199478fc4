//! Gathers patches into groups, by rounds of heavy-edge matching on the graph of their neighbours:
//! Karypis and Kumar, *A fast and high quality multilevel scheme for partitioning irregular graphs*.
//!
//! A heavy link ends up inside a group, where its points are free to collapse.

use std::collections::BTreeMap;

use glam::DVec3;
use rstar::{RTree, primitives::GeomWithData};

use super::GROUP_TRIANGLES;

/// Two groups merge if they have at most this many triangles together.
const MAX_TRIANGLES: usize = GROUP_TRIANGLES * 5 / 4;
/// A group under this size is mostly rim, so it may take its neighbour to [`MAX_WITH_LEFTOVER`].
const LEFTOVER_TRIANGLES: usize = GROUP_TRIANGLES * 3 / 8;
const MAX_WITH_LEFTOVER: usize = GROUP_TRIANGLES * 7 / 4;
/// Each patch is also linked to this many of the nearest, so that parts which touch nothing form
/// groups too.
const NEAREST_PATCHES: usize = 4;
/// The weight of the link to the nearest patch. It is less than that of one shared point.
const NEAREST_WEIGHT: f32 = 0.1;

/// The weight of each link, by its two patches or groups. The lower index comes first.
pub(super) type Links = BTreeMap<[usize; 2], f32>;

/// The patches of each group. `patches` has the centre and the triangle count of each.
pub(super) fn group(patches: &[(DVec3, usize)], mut links: Links) -> Vec<Vec<usize>> {
    link_nearest(patches, &mut links);
    let mut members: Vec<Vec<usize>> = (0..patches.len()).map(|patch| vec![patch]).collect();
    let mut sizes: Vec<usize> = patches.iter().map(|&(_, triangles)| triangles).collect();
    loop {
        let fits = |[a, b]: [usize; 2]| {
            let is_leftover = sizes[a].min(sizes[b]) < LEFTOVER_TRIANGLES;
            sizes[a] + sizes[b] <= if is_leftover { MAX_WITH_LEFTOVER } else { MAX_TRIANGLES }
        };
        // Dividing by the size lets small groups choose first, so that few are left over.
        let scored = links.iter().filter(|(ends, _)| fits(**ends));
        let mut scored: Vec<_> = scored
            .map(|(&[a, b], weight)| (weight / (sizes[a] + sizes[b]) as f32, [a, b]))
            .collect();
        if scored.is_empty() {
            members.retain(|patches| !patches.is_empty());
            members.iter_mut().for_each(|patches| patches.sort_unstable());
            return members;
        }
        scored.sort_by(|first, second| second.0.total_cmp(&first.0));

        // The lower index of each matched pair stands for both.
        let mut merged_into: Vec<Option<usize>> = vec![None; patches.len()];
        for (_, [a, b]) in scored {
            if merged_into[a].is_none() && merged_into[b].is_none() {
                (merged_into[a], merged_into[b]) = (Some(a), Some(a));
                sizes[a] += sizes[b];
                let moved = std::mem::take(&mut members[b]);
                members[a].extend(moved);
            }
        }
        for (ends, weight) in std::mem::take(&mut links) {
            add_link(&mut links, ends.map(|end| merged_into[end].unwrap_or(end)), weight);
        }
    }
}

pub(super) fn add_link(links: &mut Links, [a, b]: [usize; 2], weight: f32) {
    if a != b {
        *links.entry([a.min(b), a.max(b)]).or_default() += weight;
    }
}

fn link_nearest(patches: &[(DVec3, usize)], links: &mut Links) {
    let centres = patches.iter().map(|(centre, _)| centre.to_array());
    let tree = RTree::bulk_load(
        centres.clone().zip(0..).map(|(at, patch)| GeomWithData::new(at, patch)).collect(),
    );
    for (patch, centre) in centres.enumerate() {
        let others = tree.nearest_neighbor_iter(centre).filter(|other| other.data != patch);
        for (rank, other) in (1..=NEAREST_PATCHES).zip(others) {
            add_link(links, [patch, other.data], NEAREST_WEIGHT / rank as f32);
        }
    }
}
