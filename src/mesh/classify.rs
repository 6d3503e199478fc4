//! Tells inner, border and non-manifold points apart. Collapses preserve these classes.

use rayon::prelude::*;

use super::{Fan, NONE, Point, Surface, Wedge};
use crate::{parallel::CHUNK, wide::*};

/// Above this many triangles, sorting a fan beats searching it.
const SHORT_FAN: usize = 16;

pub(super) fn classify(surface: &mut Surface) {
    let Surface { points, rows, .. } = surface;
    points.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, points)| {
        widely!(simd => for (index, point) in ((chunk * CHUNK) as u32..).zip(points) {
            let class = match rows.fans(index).next() {
                Some(fan) if is_small_loop(simd, &fan) => 0,
                _ => class_of(rows.wedges(index)),
            };
            point.tag = point.tag & !Point::OPEN | class;
        });
    });
}

/// Locks the open points that lie on another mesh, or all of them.
pub(super) fn lock_open_points(surface: &mut Surface, all: bool) {
    surface.points.par_iter_mut().with_min_len(CHUNK).for_each(|point| {
        let is_held = (all || point.is(Point::JOINED)) && point.is(Point::OPEN);
        point.tag = point.tag & Point::FLAGS | if is_held { Point::LOCKED } else { 0 };
    });
}

/// Whether the fan is a whole row, and one closed loop, as most are.
#[inline(always)]
fn is_small_loop<S: Simd>(simd: S, fan: &Fan) -> bool {
    // Each wedge's successor, in four bits. One with none leads to a place that leads to itself.
    let (previous, mut after) =
        (words(simd, |place| fan.wedges[place].previous), u32x8::splat(simd, 8));
    for place in (0..WIDTH).rev() {
        after = previous
            .simd_eq(fan.wedges[place].next)
            .select(u32x8::splat(simd, place as u32), after);
    }
    let table = u64::from((after << (places(simd) << 2)).reduce_sum()) | 8 << 32;
    let (mut place, mut seen) = (0, 0u32);
    for _ in 0..WIDTH {
        place = table >> (4 * place) & 15;
        seen |= 1 << place;
    }
    (3..=WIDTH).contains(&fan.len) && seen == (1 << fan.len) - 1
}

fn class_of(wedges: &[Wedge]) -> u32 {
    if wedges.len() <= SHORT_FAN {
        let after = |neighbour| {
            wedges.iter().fold(
                NONE,
                |found, wedge| if wedge.next == neighbour { wedge.previous } else { found },
            )
        };
        return walk(wedges, after, |neighbour| {
            wedges.iter().any(|wedge| wedge.previous == neighbour)
        });
    }
    let mut by_next = wedges.to_vec();
    by_next.sort_unstable_by_key(|wedge| wedge.next);
    let mut previous: Vec<u32> = wedges.iter().map(|wedge| wedge.previous).collect();
    previous.sort_unstable();
    let after = |neighbour| {
        let found = by_next.binary_search_by_key(&neighbour, |wedge| wedge.next);
        found.map_or(NONE, |slot| by_next[slot].previous)
    };
    walk(wedges, after, |neighbour| previous.binary_search(&neighbour).is_ok())
}

/// Steps from neighbour to neighbour. One fan is a path or a loop that takes in every wedge.
fn walk(wedges: &[Wedge], after: impl Fn(u32) -> u32, has_before: impl Fn(u32) -> bool) -> u32 {
    let is_open = wedges.iter().fold(0, |ends, wedge| ends ^ wedge.next ^ wedge.previous) != 0;
    let first = wedges.iter().map(|wedge| wedge.next).find(|&next| !is_open || !has_before(next));
    let Some(first) = first else { return Point::COMPLEX };
    let mut neighbour = first;
    for step in 1..=wedges.len() {
        neighbour = after(neighbour);
        if neighbour == NONE || (neighbour == first && step < wedges.len()) {
            return Point::COMPLEX;
        }
    }
    match is_open {
        true if after(neighbour) == NONE => Point::BORDER,
        false if neighbour == first && wedges.len() >= 3 => 0,
        _ => Point::COMPLEX,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fan(neighbours: impl IntoIterator<Item = u32>) -> Vec<Wedge> {
        let neighbours: Vec<u32> = neighbours.into_iter().collect();
        neighbours.windows(2).rev().map(|pair| Wedge { next: pair[0], previous: pair[1] }).collect()
    }

    #[test]
    fn only_a_single_fan_is_manifold() {
        for size in [4, 40] {
            let (open, closed) = (fan(0..size), fan((0..size).chain([0])));
            assert_eq!(class_of(&open), Point::BORDER);
            assert_eq!(class_of(&closed), 0);
            let extras = [
                fan([90, 91]),
                fan([90, 91, 92, 90]),
                fan([1, 90]),
                fan([90, 1]),
                fan([1, 2]),
                fan([1, 90, 1]),
            ];
            for extra in &extras {
                for base in [&open, &closed] {
                    assert_eq!(class_of(&[&base[..], extra].concat()), Point::COMPLEX, "{extra:?}");
                    assert_eq!(class_of(&[&extra[..], base].concat()), Point::COMPLEX, "{extra:?}");
                }
            }
        }
        assert_eq!(class_of(&fan([1, 2, 1])), Point::COMPLEX, "back-to-back faces");
        assert_eq!(class_of(&[]), Point::COMPLEX, "an unused point");
    }
}
