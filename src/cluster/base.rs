//! What is clustered: the source, or an earlier level with all that it knows of the source.
//!
//! Quadrics and attributes add up, so a level made from the last is as good as one made from the
//! source, and a chain's work shrinks with its levels.

use std::sync::Arc;

use super::{
    charts::Charts,
    folds::without_flaps,
    groups::{compose, firsts},
    lines::find_lines,
    stage::{Mass, Merged},
};
use crate::{
    mesh::{Point, Source},
    parallel::{Subset, tabulate},
};

pub(super) struct Base {
    pub source: Arc<Source>,
    /// Those that have lost all their triangles too. A locked one merges with no other.
    pub points: Vec<Point>,
    /// Of the source.
    pub area: f32,
    /// None without attributes.
    pub charts: Option<Charts>,
    /// None for the source.
    pub reduced: Option<Reduced>,
}

pub(super) struct Reduced {
    pub masses: Vec<Mass>,
    /// None is turned back yet. Lines come last, with their second point twice.
    triangles: Vec<[u32; 3]>,
    vertices: Vec<[u32; 3]>,
    /// For each of the source's points, the one that it has merged into.
    pub source_to_level: Vec<u32>,
    /// For each point, the first of the source's that merged into it.
    pub level_to_source: Vec<u32>,
}

impl Base {
    pub fn of_source(source: Arc<Source>, keeps_map: bool) -> Self {
        let surface = &source.surface;
        let mut points = tabulate(surface.points.len(), |point| *surface.point(point));
        // All the triangles of a locked point could collapse, unless a neighbour stays too.
        let is_locked = |point: u32| surface.point(point).is(Point::LOCKED);
        for point in Subset::new(points.len(), is_locked).gather(|point| point) {
            if let ends @ [first, ..] = surface.adjacency.neighbours(point)
                && !ends.iter().any(|&end| points[end as usize].is(Point::LOCKED))
            {
                points[*first as usize].tag |= Point::LOCKED;
            }
        }
        let charts = surface.has_attributes().then(|| Charts::of_source(&source, keeps_map));
        Self { area: surface.area(), source, points, charts, reduced: None }
    }

    pub fn triangles(&self) -> &[[u32; 3]] {
        self.reduced.as_ref().map_or(&self.source.surface.triangles, |own| &own.triangles)
    }

    /// The mean area round a point.
    pub fn usual_area(&self) -> f32 {
        (3.0 * self.area / self.points.len() as f32).max(1e-12)
    }

    /// Without lines.
    pub fn triangle_count(&self) -> usize {
        self.triangles().partition_point(|[_, b, c]| b != c)
    }

    /// The chart at each corner. It is empty without attributes.
    pub fn vertices(&self) -> &[[u32; 3]] {
        self.reduced.as_ref().map_or(&self.source.surface.vertices, |own| &own.vertices)
    }

    /// The level, and the first point of each of its clusters.
    pub fn merge(&self, merged: Merged, keeps_lines: bool) -> (Self, Vec<u32>) {
        let Merged { cluster_of, points, masses, remaining } = merged;
        let lines = match keeps_lines {
            true => find_lines(self.triangles(), &cluster_of, &remaining),
            false => Vec::new(),
        };
        let own = self.reduced.as_ref();
        let source_to_level = compose(own.map(|own| &own.source_to_level[..]), &cluster_of);
        let merged = tabulate(remaining.len(), |slot| {
            self.triangles()[remaining[slot as usize] as usize]
                .map(|point| cluster_of[point as usize])
        });
        let remaining = without_flaps(
            &merged,
            (&points, &masses),
            (&self.source.surface.triangles, &source_to_level),
        )
        .gather(|slot| remaining[slot as usize]);
        let gather = |all: &[[u32; 3]], numbers: &[u32]| {
            let renumber = |index: u32| numbers[index as usize];
            let mut kept = tabulate(remaining.len(), |slot| {
                all[remaining[slot as usize] as usize].map(renumber)
            });
            let corner = |corner: u32| renumber(all.as_flattened()[corner as usize]);
            kept.extend(lines.iter().map(|&[from, to]| [from, to, to].map(corner)));
            kept
        };
        let (charts, vertices) = (self.charts.as_ref())
            .map(|charts| charts.merge(self, &cluster_of))
            .map(|(charts, chart_of)| (charts, gather(self.vertices(), &chart_of)))
            .unzip();
        let firsts = firsts(&cluster_of, points.len());
        let reduced = Reduced {
            masses,
            triangles: gather(self.triangles(), &cluster_of),
            vertices: vertices.unwrap_or_default(),
            source_to_level,
            level_to_source: own
                .map_or_else(|| firsts.clone(), |own| compose(Some(&firsts), &own.level_to_source)),
        };
        (
            Self {
                source: self.source.clone(),
                area: self.area,
                points,
                charts,
                reduced: Some(reduced),
            },
            firsts,
        )
    }
}
