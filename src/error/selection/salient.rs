//! Checks that a level still shows the source's salient charts, such as eyes.
//!
//! A *probe* hovers just above a chart, and sees the colour of the surface that is nearest to it.
//! That finds a chart which is gone, and also one which the surface around it has buried.

use glam::{Vec3A, Vec4};

use crate::{
    mesh::{SALIENT_COLOR_DISTANCE, Source, area_normal},
    spatial::{IndexedDraft, IndexedSource},
};

/// A probe's height above its chart, over the chart's width. Chosen on the knight of the corpus.
/// Lower misses a chart that is buried deep, and higher sees past a small one.
const HEIGHT_PER_WIDTH: f32 = 0.25;

/// The probes of each salient chart.
pub(super) struct ChartProbes(Vec<ProbedChart>);

struct ProbedChart {
    width: f32,
    positions: Vec<Vec3A>,
    /// The mean colour that the probes see in the source.
    color: Vec4,
}

impl ChartProbes {
    pub fn new(indexed: &IndexedSource) -> Self {
        let source = &*indexed.source;
        let charts = source.salient_charts.iter().filter_map(|chart| {
            let (height, whole) = (HEIGHT_PER_WIDTH * chart.width, indexed.draft());
            let probes = chart.triangles.iter().map(|&triangle| {
                let corners = whole.query().corners(triangle);
                corners.iter().sum::<Vec3A>() / 3.0
                    + height * area_normal(corners).normalize_or_zero()
            });
            // A probe with another surface much nearer than its chart is inside or under that.
            let is_clear = |probe: &Vec3A| {
                whole.query().closest_point(*probe, 0.0).cost >= (0.9 * height).powi(2)
            };
            let positions: Vec<Vec3A> = probes.filter(is_clear).collect();
            let color = color_seen(source, whole, &positions)?;
            Some(ProbedChart { width: chart.width, positions, color })
        });
        Self(charts.collect())
    }

    /// The squared width of the widest chart that has lost its colour. A level may show only once
    /// that is under a pixel.
    pub fn squared_error(&self, source: &Source, level: &IndexedDraft) -> f32 {
        let is_lost = |chart: &&ProbedChart| {
            let seen = color_seen(source, level, &chart.positions);
            seen.is_some_and(|seen| seen.distance(chart.color) >= SALIENT_COLOR_DISTANCE)
        };
        self.0.iter().filter(is_lost).map(|chart| chart.width.powi(2)).fold(0.0, f32::max)
    }
}

/// The mean colour of the points of `mesh` that are nearest to the probes, if there are any.
fn color_seen(source: &Source, mesh: &IndexedDraft, probes: &[Vec3A]) -> Option<Vec4> {
    let colors = probes.iter().map(|&probe| {
        let point = mesh.query().closest_point(probe, 0.0).point;
        source.coloring.color(|channel| point.channel(&mesh.mesh, channel))
    });
    (!probes.is_empty()).then(|| colors.sum::<Vec4>() / probes.len() as f32)
}
