//! From each point's cell to its cluster: locks, the normal split and the planar filter.

use glam::Vec3A;
use rayon::prelude::*;

use super::Stage;
use crate::{
    NormalSplit,
    cluster::{
        grid::AXIS_BITS,
        hash::Table,
        stage::{Cells, MIN_FACING, PLANAR_COSINE, WALL_COHERENCE, WALL_FRACTION},
    },
    mesh::{NONE, Point},
    parallel::{CHUNK, exclusive_sums, tabulate},
};

const SIGNS_SHIFT: u32 = 3 * AXIS_BITS;
const SIGNS: u64 = 7 << SIGNS_SHIFT;
/// Marks the key of a point that merges with no other.
const ALONE: u64 = 1 << 63;

/// The distinct keys in one chunk of points, in order of first use, and the sum of the normals
/// that have each. Points are in spatial order, so few keys come in two chunks.
#[derive(Default)]
struct Parts {
    keys: Vec<u64>,
    facings: Vec<Vec3A>,
}

impl Stage {
    /// Each point's cluster, and their number.
    pub(super) fn clusters(&self, cells: &Cells, split: NormalSplit) -> (Vec<u32>, usize) {
        let mut labels = vec![0; self.base.points.len()];
        let chunks = labels.par_chunks_mut(CHUNK).enumerate();
        let chunks: Vec<Parts> = chunks
            .map(|(chunk, labels)| self.list_parts(chunk * CHUNK, labels, cells, split))
            .collect();
        let keys: Vec<u64> = chunks.iter().flat_map(|parts| &parts.keys).copied().collect();
        let load = f32::from(self.settings.load_percent) / 100.0;
        let table = Table::new(self.settings.table, load, &keys);
        let mut places =
            tabulate(keys.len(), |part| table.find(keys[part as usize]).unwrap_or(part));
        if matches!(split, NormalSplit::Filtered | NormalSplit::Walls) {
            let mut facings = vec![Vec3A::ZERO; keys.len()];
            for (&place, facing) in
                places.iter().zip(chunks.iter().flat_map(|parts| &parts.facings))
            {
                facings[place as usize] += *facing;
            }
            places = tabulate(keys.len(), |part| {
                let (key, own) = (keys[part as usize], places[part as usize]);
                join(&table, &facings, key, own, split == NormalSplit::Walls)
            });
        }

        let (mut numbers, mut count) = (vec![NONE; keys.len()], 0);
        for place in &mut places {
            let number = &mut numbers[*place as usize];
            (*number, count) = ((*number).min(count), count + u32::from(*number == NONE));
            *place = *number;
        }
        let firsts = exclusive_sums(chunks.iter().map(|parts| parts.keys.len()));
        labels.par_chunks_mut(CHUNK).zip(firsts).for_each(|(labels, first)| {
            labels.iter_mut().for_each(|label| *label = places[first + *label as usize]);
        });
        (labels, count as usize)
    }

    /// Labels the points from `first` on with their parts.
    fn list_parts(
        &self,
        first: usize,
        labels: &mut [u32],
        cells: &Cells,
        split: NormalSplit,
    ) -> Parts {
        const SLOTS: usize = 2 * CHUNK;
        let (mut parts, mut slots, masses) = (Parts::default(), [u16::MAX; SLOTS], self.masses());
        let least = MIN_FACING * self.base.usual_area();
        for (index, label) in (first..).zip(labels) {
            let (point, normal) = (&self.base.points[index], masses[index].normal);
            let cell = match cells {
                Cells::Grid(lattice) => {
                    let cell = lattice.cell_of(point).as_u64vec3();
                    cell.x | cell.y << AXIS_BITS | cell.z << (2 * AXIS_BITS)
                }
                Cells::Listed(cells) => cells[index].into(),
            };
            let key = match split {
                _ if point.is(Point::LOCKED) => ALONE | index as u64,
                NormalSplit::Off => cell,
                _ => cell | u64::from(normal.cmplt(Vec3A::ZERO).bitmask()) << SIGNS_SHIFT,
            };
            let mut slot =
                (key.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOTS.ilog2())) as usize;
            while parts.keys.get(usize::from(slots[slot])).is_some_and(|&other| other != key) {
                slot = (slot + 1) % SLOTS;
            }
            if slots[slot] == u16::MAX {
                slots[slot] = parts.keys.len() as u16;
                parts.keys.push(key);
                parts.facings.push(Vec3A::ZERO);
            }
            *label = slots[slot].into();
            parts.facings[*label as usize] += normal + normal.normalize_or_zero() * least;
        }
        parts
    }
}

#[derive(Clone, Copy, Default)]
struct Part {
    weight: f32,
    direction: Vec3A,
    place: u32,
    /// The place of the part that it has joined.
    group: u32,
}

/// The planar filter: the group of the part at `own`. From the heaviest on, each part of a cell
/// joins the first group that it wholly agrees with.
///
/// The thesis joins all parts of a cell or none. Groups also mend each side of a rough thin wall.
fn join(table: &Table, facings: &[Vec3A], key: u64, own: u32, only_walls: bool) -> u32 {
    let (mut parts, mut count, mut sum) = ([Part::default(); 8], 0, Vec3A::ZERO);
    for place in (0..8).filter_map(|signs| table.find(key & !SIGNS | signs << SIGNS_SHIFT)) {
        let (direction, weight) = facings[place as usize].normalize_and_length();
        parts[count] = Part { weight, direction, place, group: place };
        (count, sum) = (count + 1, sum + facings[place as usize]);
    }
    let parts = &mut parts[..count];
    let total: f32 = parts.iter().map(|part| part.weight).sum();
    if only_walls && sum.length() > WALL_COHERENCE * total {
        return parts[0].place;
    }
    parts.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    for index in 0..count {
        let (part, before) = (parts[index], &parts[..index]);
        let cosine = |other: &Part| other.direction.dot(part.direction);
        let suits = |candidate: &&Part| {
            before
                .iter()
                .all(|other| other.group != candidate.group || cosine(other) > PLANAR_COSINE)
        };
        let nearest = before.iter().max_by(|a, b| cosine(a).total_cmp(&cosine(b)));
        let is_small = only_walls && part.weight < WALL_FRACTION * total;
        let joined = before.iter().find(suits).or(nearest.filter(|_| is_small));
        parts[index].group = joined.map_or(part.place, |other| other.group);
    }
    parts.iter().find(|part| part.place == own).map_or(own, |part| part.group)
}
