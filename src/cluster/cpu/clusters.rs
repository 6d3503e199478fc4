//! Assigns each point to a cluster, by spatial hashing.
//!
//! A point's key is its cell and, with a normal split, the octant of its normal. The points with
//! one key form a *subcell*. The planar filter then joins the subcells of a cell that face much the
//! same way, after Pasenau, *Detail-preserving mesh simplification*. A locked point stays alone.

use glam::Vec3A;
use rayon::prelude::*;

use crate::{
    Clustering, NormalSplit,
    cluster::{
        backend::{CellAssignment, PlaneSums},
        cluster_mesh::ClusterMesh,
        grid::AXIS_BITS,
        hash::Table,
        tuning::{MIN_NORMAL_WEIGHT, MIN_WALL_FRACTION, PLANAR_COSINE, WALL_COHERENCE},
    },
    mesh::{NONE, Point},
    parallel::{CHUNK, exclusive_prefix_sums, tabulate},
};

/// Where a key holds the three sign bits of the normal, above the cell's coordinates.
const OCTANT_SHIFT: u32 = 3 * AXIS_BITS;
/// The bits of a key that hold the octant.
const OCTANT_MASK: u64 = 7 << OCTANT_SHIFT;
/// Marks the key of a locked point, which holds the point's index in place of a cell.
const LOCKED_KEY: u64 = 1 << 63;

/// The subcells in one chunk of points, in order of first use. Points are in spatial order, so few
/// subcells occur in two chunks.
#[derive(Default)]
struct ChunkSubcells {
    keys: Vec<u64>,
    /// For each key, the sum of its points' weighted normals.
    normal_sums: Vec<Vec3A>,
}

/// Returns each point's cluster, and the number of clusters. `settings` chooses the hash table.
pub(super) fn find_clusters(
    mesh: &ClusterMesh,
    plane_sums: &[PlaneSums],
    cells: &CellAssignment,
    split: NormalSplit,
    settings: &Clustering,
) -> (Vec<u32>, usize) {
    let mut labels = vec![0; mesh.points.len()];
    let chunks: Vec<ChunkSubcells> = (labels.par_chunks_mut(CHUNK).enumerate())
        .map(|(chunk, labels)| label_chunk(mesh, plane_sums, cells, split, chunk * CHUNK, labels))
        .collect();

    // A key may be listed by several chunks. Its *entry* is the one index that the table finds.
    let keys: Vec<u64> = chunks.iter().flat_map(|chunk| &chunk.keys).copied().collect();
    let load = f32::from(settings.load_percent) / 100.0;
    let table = Table::new(settings.table, load, &keys);
    let mut entries =
        tabulate(keys.len(), |index| table.find(keys[index as usize]).unwrap_or(index));
    if matches!(split, NormalSplit::Filtered | NormalSplit::Walls) {
        let mut normal_sums = vec![Vec3A::ZERO; keys.len()];
        for (&entry, sum) in entries.iter().zip(chunks.iter().flat_map(|chunk| &chunk.normal_sums))
        {
            normal_sums[entry as usize] += *sum;
        }
        entries = tabulate(keys.len(), |index| {
            let (key, entry) = (keys[index as usize], entries[index as usize]);
            planar_filter(&table, &normal_sums, key, entry, split)
        });
    }

    // Which index is a key's entry depends on timing, but numbering by first use does not.
    let (mut cluster_of_entry, mut count) = (vec![NONE; keys.len()], 0);
    let mut cluster_of_key = entries;
    for entry in &mut cluster_of_key {
        let cluster = &mut cluster_of_entry[*entry as usize];
        (*cluster, count) = ((*cluster).min(count), count + u32::from(*cluster == NONE));
        *entry = *cluster;
    }
    let first_keys = exclusive_prefix_sums(chunks.iter().map(|chunk| chunk.keys.len()));
    labels.par_chunks_mut(CHUNK).zip(first_keys).for_each(|(labels, first_key)| {
        labels.iter_mut().for_each(|label| *label = cluster_of_key[first_key + *label as usize]);
    });
    (labels, count as usize)
}

/// Lists the subcells of the chunk that starts at `first_point`, and writes each point's index in
/// that list to `labels`.
fn label_chunk(
    mesh: &ClusterMesh,
    plane_sums: &[PlaneSums],
    cells: &CellAssignment,
    split: NormalSplit,
    first_point: usize,
    labels: &mut [u32],
) -> ChunkSubcells {
    /// The size of a local table with Fibonacci hashing and linear probing, at most half full.
    const SLOTS: usize = 2 * CHUNK;
    let (mut subcells, mut slots) = (ChunkSubcells::default(), [u16::MAX; SLOTS]);
    let min_weight = MIN_NORMAL_WEIGHT * mesh.mean_one_ring_area();
    for (index, label) in (first_point..).zip(labels) {
        let (point, normal) = (&mesh.points[index], plane_sums[index].normal());
        let cell = match cells {
            CellAssignment::Grid(grid) => {
                let cell = grid.cell_of(point).as_u64vec3();
                cell.x | cell.y << AXIS_BITS | cell.z << (2 * AXIS_BITS)
            }
            CellAssignment::Listed(cells) => cells[index].into(),
        };
        let key = match split {
            _ if point.is(Point::LOCKED) => LOCKED_KEY | index as u64,
            NormalSplit::Off => cell,
            _ => cell | u64::from(normal.cmplt(Vec3A::ZERO).bitmask()) << OCTANT_SHIFT,
        };
        let mut slot = (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOTS.ilog2())) as usize;
        while subcells.keys.get(usize::from(slots[slot])).is_some_and(|&other| other != key) {
            slot = (slot + 1) % SLOTS;
        }
        if slots[slot] == u16::MAX {
            slots[slot] = subcells.keys.len() as u16;
            subcells.keys.push(key);
            subcells.normal_sums.push(Vec3A::ZERO);
        }
        *label = slots[slot].into();
        subcells.normal_sums[*label as usize] += normal + normal.normalize_or_zero() * min_weight;
    }
    subcells
}

#[derive(Clone, Copy, Default)]
struct Subcell {
    /// The length of its normal sum, which is roughly its area.
    weight: f32,
    normal: Vec3A,
    entry: u32,
    /// The entry of the first subcell in the group that it has joined.
    group: u32,
}

/// Returns the group of the subcell with this key and entry. From the heaviest on, each subcell of
/// a cell joins the first group whose normals are all within [`PLANAR_COSINE`] of its own.
///
/// The thesis joins all subcells of a cell or none. Groups also mend each side of a rough wall.
fn planar_filter(
    table: &Table,
    normal_sums: &[Vec3A],
    key: u64,
    own_entry: u32,
    split: NormalSplit,
) -> u32 {
    let only_walls = split == NormalSplit::Walls;
    let (mut subcells, mut count, mut sum) = ([Subcell::default(); 8], 0, Vec3A::ZERO);
    for entry in (0..8).filter_map(|octant| table.find(key & !OCTANT_MASK | octant << OCTANT_SHIFT))
    {
        let (normal, weight) = normal_sums[entry as usize].normalize_and_length();
        subcells[count] = Subcell { weight, normal, entry, group: entry };
        (count, sum) = (count + 1, sum + normal_sums[entry as usize]);
    }
    let subcells = &mut subcells[..count];
    let total_weight: f32 = subcells.iter().map(|subcell| subcell.weight).sum();
    if only_walls && sum.length() > WALL_COHERENCE * total_weight {
        return subcells[0].entry;
    }
    subcells.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    for index in 0..count {
        let (subcell, heavier) = (subcells[index], &subcells[..index]);
        let cosine = |other: &Subcell| other.normal.dot(subcell.normal);
        let group_agrees = |candidate: &&Subcell| {
            (heavier.iter())
                .all(|other| other.group != candidate.group || cosine(other) > PLANAR_COSINE)
        };
        let nearest = heavier.iter().max_by(|a, b| cosine(a).total_cmp(&cosine(b)));
        let is_small = only_walls && subcell.weight < MIN_WALL_FRACTION * total_weight;
        let joined = heavier.iter().find(group_agrees).or(nearest.filter(|_| is_small));
        subcells[index].group = joined.map_or(subcell.entry, |other| other.group);
    }
    let own = subcells.iter().find(|subcell| subcell.entry == own_entry);
    own.map_or(own_entry, |subcell| subcell.group)
}
