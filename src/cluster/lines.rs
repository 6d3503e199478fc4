//! Keeps the triangles that vertex clustering collapses to an edge, such as those of a thin wire,
//! so that they can be drawn as lines.
//!
//! Until a level is finished, a line is stored as the degenerate triangle `[a, b, b]`.

use rayon::prelude::*;

use crate::TriangleMesh;

/// The distinct lines that are no edge of a remaining triangle, sorted by their clusters. Each end
/// is a corner index into `triangles`, `3 * triangle + corner`, which also gives its vertex.
pub(super) fn find_lines(
    triangles: &[[u32; 3]],
    cluster_of: &[u32],
    remaining: &[u32],
) -> Vec<[u32; 2]> {
    let clusters =
        |triangle: u32| triangles[triangle as usize].map(|point| cluster_of[point as usize]);
    let edge = |a: u32, b: u32| [a.min(b), a.max(b)];
    let mut edges: Vec<[u32; 2]> = (remaining.par_iter().map(|&triangle| clusters(triangle)))
        .flat_map_iter(|[a, b, c]| [edge(a, b), edge(b, c), edge(c, a)])
        .collect();
    edges.par_sort_unstable();
    let lines = (0..triangles.len() as u32).into_par_iter().filter_map(|triangle| {
        let [a, b, c] = clusters(triangle);
        let (other, corner) = if a == b { (c, 2) } else { (b, 1) };
        let is_line = a != other && (a == b || b == c || c == a);
        (is_line && edges.binary_search(&edge(a, other)).is_err())
            .then_some((edge(a, other), [3 * triangle, 3 * triangle + corner]))
    });
    let mut lines: Vec<_> = lines.collect();
    lines.par_sort_unstable();
    lines.dedup_by_key(|(edge, _)| *edge);
    lines.into_iter().map(|(_, corners)| corners).collect()
}

/// Removes the lines from a finished level's triangles, and returns them as pairs of indices.
pub(crate) fn take_lines(mesh: &mut TriangleMesh) -> Vec<u32> {
    let all = mesh.indices.as_chunks::<3>().0.iter();
    let (lines, triangles): (Vec<[u32; 3]>, Vec<_>) = all.partition(|[_, b, c]| b == c);
    mesh.indices = triangles.into_flattened();
    lines.into_iter().flat_map(|[from, to, _]| [from, to]).collect()
}
