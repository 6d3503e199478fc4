//! Makes a level of a base: drops what is unused, fits and measures the rest, and turns flipped
//! triangles back.

use std::borrow::Cow;

use super::{base::Base, fit::fit, folds::turned_back, groups::compose};
use crate::{
    mesh::{Draft, Memberships, NONE, Point, Surface},
    parallel::{SharedSlice, Subset, for_each_index, tabulate},
    reducer::{Correspondence, MappedSurface},
    spatial::IndexedSource,
};

pub(super) struct Level<'a> {
    base: &'a Base,
    /// Over the base's points that it uses. Its vertices are the base's charts.
    surface: Surface,
    used: Subset,
    /// `source_to_level` and `level_to_source`. `None` if the base is the source.
    maps: Option<[Vec<u32>; 2]>,
}

impl<'a> Level<'a> {
    /// With `fit_to`, a coarse level's points move to where its triangles fit that source best.
    pub fn of(base: &'a Base, fit_to: Option<&IndexedSource>) -> Self {
        let used = named_by(base.triangles(), base.points.len());
        let mut surface = Surface {
            points: used.gather(|point| base.points[point as usize]),
            triangles: renumbered(base.triangles(), &used),
            vertices: base.vertices().to_vec(),
            ..Surface::default()
        };
        let Some(reduced) = &base.reduced else {
            return Self { base, surface, used, maps: None };
        };

        surface.adjacency.rebuild(surface.points.len(), &surface.triangles, &[]);
        // A point that has lost all its triangles is measured from one before it in space.
        let ranks = used.ranks();
        let source_to_level = tabulate(reduced.source_to_level.len(), |point| {
            Some(ranks[reduced.source_to_level[point as usize] as usize])
                .filter(|&rank| rank != NONE)
                .unwrap_or(0)
        });
        let level_to_source = used.gather(|point| reduced.level_to_source[point as usize]);
        if let Some(source) = fit_to {
            fit(&mut surface, source, &source_to_level, &level_to_source);
        }
        Self { base, surface, used, maps: Some([source_to_level, level_to_source]) }
    }

    pub fn into_correspondence(self) -> Correspondence<'static> {
        let Some([source_to_level, level_to_source]) = self.maps else {
            return Correspondence::Identity;
        };
        Correspondence::OnHost(MappedSurface {
            surface: Cow::Owned(self.surface),
            source_to_level: source_to_level.into(),
            level_to_source: level_to_source.into(),
        })
    }

    /// If `source` keeps a map, also which of its vertices each of the draft's stands for.
    pub fn to_draft(&self, source: Option<Memberships>) -> (Draft, Option<Memberships>) {
        let Self { base, surface, used: used_points, .. } = self;
        let (triangles, vertices) = match &base.reduced {
            Some(reduced) => {
                turned_back(surface, &used_points.gather(|point| reduced.masses[point as usize]))
            }
            None => (surface.triangles.clone(), surface.vertices.clone()),
        };
        let untagged = |point: &Point| Point { tag: NONE, ..*point };
        let Some(charts) = &base.charts else {
            let draft = Draft {
                points: tabulate(surface.points.len(), |point| untagged(surface.point(point))),
                vertices: tabulate(surface.points.len(), |point| point),
                triangles,
                ..Draft::default()
            };
            return (draft, None);
        };
        let (used, ranks) = (named_by(&vertices, charts.centres.len()), used_points.ranks());
        let list = used.gather(|chart| chart);
        let points =
            used.gather(|chart| untagged(surface.point(ranks[charts.point_of(chart) as usize])));
        let draft = Draft {
            channels: charts.channels(base, &list, &points),
            points,
            triangles: renumbered(&vertices, &used),
            vertices: used.gather(|chart| charts.stem(chart)),
            channel_count: base.source.channels.count(),
            components: 0,
        };
        let memberships = source.map(|source| {
            let mut vertex_of = vec![NONE; charts.centres.len()];
            (0..).zip(&list).for_each(|(vertex, &chart)| vertex_of[chart as usize] = vertex);
            source.in_groups(compose(charts.source_to_level.as_deref(), &vertex_of), list.len())
        });
        (draft, memberships)
    }
}

fn named_by(triangles: &[[u32; 3]], count: usize) -> Subset {
    let mut is_named = vec![0u32; count];
    let slots = SharedSlice::new(&mut is_named);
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
