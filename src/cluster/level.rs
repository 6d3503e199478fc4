//! Makes a level of a base: drops what is unused, fits and measures the rest, and turns flipped
//! triangles back.

use super::{base::Base, fit::fit, folds::turn_back, groups::compose, map::Memberships};
use crate::{
    deviation::{Boxes, Comparison, Effort, Searchable},
    mesh::{Draft, NONE, Point, Surface},
    parallel::{Shared, Subset, for_each_index, tabulate},
};

pub(super) struct Level<'a> {
    base: &'a Base,
    /// Over the base's points that it uses. Its vertices are the base's charts.
    surface: Surface,
    used: Subset,
    /// The largest, from the source.
    pub squared_error: f32,
}

/// How a level is fitted and measured.
pub(super) struct Gauge {
    /// Of the source's triangles.
    pub boxes: Boxes,
    pub fits: bool,
}

impl<'a> Level<'a> {
    /// No error below `floor` is reported.
    pub fn of(base: &'a Base, gauge: &Gauge, floor: f32, effort: Effort) -> Self {
        let used = named_by(base.triangles(), base.points.len());
        let mut surface = Surface {
            points: used.gather(|point| base.points[point as usize]),
            triangles: renumbered(base.triangles(), &used),
            vertices: base.vertices().to_vec(),
            ..Surface::default()
        };
        let Some(reduced) = &base.reduced else {
            return Self { base, surface, used, squared_error: 0.0 };
        };

        surface.rows.rebuild(surface.points.len(), &surface.triangles, &[]);
        // A point that has lost all its triangles is measured from one before it in space.
        let ranks = used.ranks();
        let homes = tabulate(reduced.homes.len(), |point| {
            Some(ranks[reduced.homes[point as usize] as usize])
                .filter(|&rank| rank != NONE)
                .unwrap_or(0)
        });
        let (origins, whole) =
            (used.gather(|point| reduced.origins[point as usize]), &base.source.surface);
        let source = Searchable { surface: whole, points: &whole.points, boxes: &gauge.boxes };
        if gauge.fits {
            fit(&mut surface, &source, &homes, &origins);
        }
        let boxes = Boxes::fit(&surface.triangles, [&surface.points]);
        let level = Searchable { surface: &surface, points: &surface.points, boxes: &boxes };
        let squared_error = Comparison { source, level, homes: &homes, origins: &origins }.largest(
            &base.source,
            floor,
            effort,
        );
        turn_back(&mut surface, &used.gather(|point| reduced.masses[point as usize]));
        Self { base, surface, used, squared_error }
    }

    /// If `source` keeps a map, also which of its vertices each of the draft's stands for.
    pub fn into_draft(self, source: Option<Memberships>) -> (Draft, Option<Memberships>) {
        let Self { base, surface, used: used_points, .. } = self;
        let untagged = |point: &Point| Point { tag: NONE, ..*point };
        let Some(charts) = &base.charts else {
            let draft = Draft {
                points: tabulate(surface.points.len(), |point| untagged(surface.point(point))),
                vertices: tabulate(surface.points.len(), |point| point),
                triangles: surface.triangles,
                ..Draft::default()
            };
            return (draft, None);
        };
        let (used, ranks) =
            (named_by(&surface.vertices, charts.centres.len()), used_points.ranks());
        let list = used.gather(|chart| chart);
        let points =
            used.gather(|chart| untagged(surface.point(ranks[charts.point_of(chart) as usize])));
        let draft = Draft {
            lanes: charts.lanes(base, &list, &points),
            points,
            triangles: renumbered(&surface.vertices, &used),
            vertices: used.gather(|chart| charts.stem(chart)),
            width: base.source.lanes.width(),
            parts: 0,
        };
        let memberships = source.map(|source| {
            let mut vertex_of = vec![NONE; charts.centres.len()];
            (0..).zip(&list).for_each(|(vertex, &chart)| vertex_of[chart as usize] = vertex);
            source.in_groups(compose(charts.homes.as_deref(), &vertex_of), list.len())
        });
        (draft, memberships)
    }
}

fn named_by(triangles: &[[u32; 3]], count: usize) -> Subset {
    let mut is_named = vec![0u32; count];
    let slots = Shared::new(&mut is_named);
    for_each_index(triangles.len(), |index| {
        triangles[index as usize].into_iter().for_each(|corner| slots.set(corner, 1));
    });
    Subset::new(count, |index| is_named[index as usize] == 1)
}

fn renumbered(triangles: &[[u32; 3]], used: &Subset) -> Vec<[u32; 3]> {
    let ranks = used.ranks();
    tabulate(triangles.len(), |index| {
        triangles[index as usize].map(|corner| ranks[corner as usize])
    })
}
