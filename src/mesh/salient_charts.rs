//! Finds a mesh's *salient charts*: small regions between seams whose colour stands out, such as
//! eyes, lamps and buttons.
//!
//! They are too small to count in any mean, yet a player misses them at once. So their points are
//! made more important, and the selection error checks each by itself.

use glam::{Vec3A, Vec4};

use super::{Channels, Coloring, ComponentStats, Surface};
use crate::parallel::{UnionFind, for_each_index};

/// A salient chart has at most this fraction of the mesh's area. Chosen by hand. Less misses large
/// eyes, and more favours regions that a mean already accounts for.
const MAX_AREA_FRACTION: f32 = 0.02;
/// Its mean colour is at least this far from the mesh's, where black to white is `√3`. Chosen on
/// the game models of the corpus. Less takes scraps of a photographic atlas, and more misses
/// coloured lamps.
pub(crate) const SALIENT_COLOR_DISTANCE: f32 = 0.5;
/// The most salient charts. Chosen by hand. With fewer, a crowd of rivets displaces the eyes; more
/// take longer to check, and no longer stand out.
const MAX_CHARTS: usize = 32;
/// The triangles of each at which it is checked. Chosen by hand. Fewer may all be hidden, as half
/// of an eyeball is, and more take longer.
const PROBED_TRIANGLES: usize = 8;
/// The factor on the squared errors of its points. Chosen on the knight of the corpus. With less
/// his eyes go early and hold back his whole head, and more spends triangles on their shape.
const SALIENT_IMPORTANCE: f32 = 4.0;

/// One salient chart.
pub(crate) struct SalientChart {
    /// Its extent across its narrow side, in working units.
    pub width: f32,
    /// Some of its triangles, spread evenly over its area.
    pub triangles: Vec<u32>,
}

/// Finds the charts, and raises the importance of their points.
pub(super) fn find_salient_charts(
    coloring: &Coloring,
    channels: &Channels,
    surface: &mut Surface,
) -> Vec<SalientChart> {
    if !coloring.has_colors() {
        return Vec::new();
    }
    let root_of = UnionFind::roots(channels.values.len() / channels.count(), |charts| {
        for_each_index(surface.vertices.len(), |triangle| {
            let [a, b, c] = surface.vertices[triangle as usize];
            charts.union(a, b);
            charts.union(a, c);
        });
    });
    let chart_of = |triangle: &u32| root_of[surface.vertices[*triangle as usize][0] as usize];
    let mut triangles: Vec<u32> = (0..surface.triangles.len() as u32).collect();
    triangles.sort_by_key(chart_of);

    let mean_color = |triangles: &[u32]| {
        let colors = triangles.iter().map(|&triangle| {
            let corners = surface.vertices[triangle as usize].map(|at| channels.of_vertex(at));
            coloring.color(|channel| corners.iter().map(|all| all[channel]).sum::<Vec4>() / 3.0)
        });
        colors.sum::<Vec4>() / triangles.len() as f32
    };
    let charts = triangles.chunk_by(|a, b| chart_of(a) == chart_of(b)).map(|members| {
        let mut stats = ComponentStats::EMPTY;
        for &triangle in members {
            let corners = surface.triangles[triangle as usize].map(|point| surface.point(point));
            stats.add(&ComponentStats::of(corners));
        }
        let probed = spread_by_area(surface, members, stats.area);
        (mean_color(&probed), stats, probed, members)
    });
    let mut charts: Vec<_> = charts.filter(|(_, stats, ..)| stats.area > 0.0).collect();
    let whole: Vec4 = charts.iter().map(|(color, stats, ..)| color * stats.area).sum();
    let from_mean = |color: &Vec4| Vec3A::from_vec4(color - whole / channels.area).length();
    charts.retain(|(color, stats, ..)| {
        stats.area <= MAX_AREA_FRACTION * channels.area
            && from_mean(color) >= SALIENT_COLOR_DISTANCE
    });
    let salience = |color: &Vec4, stats: &ComponentStats| from_mean(color) * stats.width();
    charts.sort_by(|a, b| salience(&b.0, &b.1).total_cmp(&salience(&a.0, &a.1)));
    charts.truncate(MAX_CHARTS);

    let members = charts.iter().flat_map(|(.., members)| *members);
    let mut points: Vec<u32> = members.flat_map(|&at| surface.triangles[at as usize]).collect();
    points.sort_unstable();
    points.dedup();
    points.iter().for_each(|&at| surface.points[at as usize].scale_importance(SALIENT_IMPORTANCE));
    let chart = |(_, stats, triangles, _): (_, ComponentStats, _, _)| SalientChart {
        width: stats.width(),
        triangles,
    };
    charts.into_iter().map(chart).collect()
}

/// The triangles at [`PROBED_TRIANGLES`] even steps through the `area` of `members`, each once.
fn spread_by_area(surface: &Surface, members: &[u32], area: f32) -> Vec<u32> {
    let mut covered = 0.0;
    let steps_within = |covered: f32| (covered / area * PROBED_TRIANGLES as f32 + 0.5) as usize;
    let holds_a_step = |triangle: &u32| {
        let before = steps_within(covered);
        covered += surface.area_of(&surface.triangles[*triangle as usize]);
        steps_within(covered) > before
    };
    members.iter().copied().filter(holds_a_step).collect()
}
