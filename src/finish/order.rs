//! Orders triangles for the vertex cache, after Sander, Nehab and Barczak, *Fast triangle
//! reordering for vertex locality and reduced overdraw*.

use crate::mesh::{NONE, Rows};

/// Vertices that a GPU is taken to remember. Most hold more, which loses little.
const CACHE: u32 = 16;

pub(super) struct Order {
    pub indices: Vec<u32>,
    /// The old index of each vertex. They come in the order of first use, for fetching.
    pub vertices: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Vertex {
    /// Its triangles that are still to come.
    waiting: u32,
    /// When it last entered the cache.
    entered: u32,
    index: u32,
}

impl Order {
    /// Emits fan after fan, each round the oldest vertex that will stay cached throughout.
    pub fn new(triangles: &[[u32; 3]], vertex_count: usize) -> Self {
        let mut rows = Rows::default();
        rows.rebuild(vertex_count, triangles, true);
        let mut vertices: Vec<Vertex> = (0..vertex_count as u32)
            .map(|vertex| Vertex {
                waiting: rows.corners(vertex).len() as u32,
                entered: 0,
                index: NONE,
            })
            .collect();
        let mut order = Self {
            indices: Vec::with_capacity(3 * triangles.len()),
            vertices: Vec::with_capacity(vertex_count),
        };
        let mut is_done = vec![false; triangles.len()];
        let (mut recent, mut unseen) = (Vec::new(), 0..vertex_count as u32);
        let (mut clock, mut hub) = (CACHE + 1, unseen.next());
        while let Some(centre) = hub {
            let fan_start = recent.len();
            for triangle in rows.corners(centre).iter().map(|corner| *corner as usize / 3) {
                if std::mem::replace(&mut is_done[triangle], true) {
                    continue;
                }
                for corner in triangles[triangle] {
                    let vertex = &mut vertices[corner as usize];
                    if vertex.index == NONE {
                        vertex.index = order.vertices.len() as u32;
                        order.vertices.push(corner);
                    }
                    order.indices.push(vertex.index);
                    vertex.waiting -= 1;
                    if clock - vertex.entered > CACHE {
                        (vertex.entered, clock) = (clock, clock + 1);
                    }
                    if corner != centre {
                        recent.push(corner);
                    }
                }
            }
            let is_live = |vertex: &u32| vertices[*vertex as usize].waiting > 0;
            let age_if_it_lasts = |vertex: &u32| {
                let Vertex { waiting, entered, .. } = vertices[*vertex as usize];
                if clock - entered + 2 * waiting.min(CACHE) <= CACHE { clock - entered } else { 0 }
            };
            hub = (recent[fan_start..].iter().copied().filter(is_live).max_by_key(age_if_it_lasts))
                .or_else(|| std::iter::from_fn(|| recent.pop()).find(is_live))
                .or_else(|| unseen.find(is_live));
        }
        order
    }
}
