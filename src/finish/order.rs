//! Orders triangles for the vertex cache, after Sander, Nehab and Barczak, *Fast triangle
//! reordering for vertex locality and reduced overdraw*.

use rayon::prelude::*;

use crate::mesh::NONE;

/// Vertices that a GPU is taken to remember. Most hold more, which loses little.
const CACHE: u32 = 16;
/// Triangles that one task orders. They are neighbours, so few vertices are fetched twice for it.
const PATCH: usize = 1 << 14;

pub(super) struct Order {
    pub indices: Vec<u32>,
    /// The old index of each vertex. They come in the order of first use, for fetching.
    pub vertices: Vec<u32>,
}

impl Order {
    pub fn new(triangles: &[[u32; 3]], vertex_count: usize) -> Self {
        let mut indices = triangles.as_flattened().to_vec();
        indices.par_chunks_mut(3 * PATCH).for_each_init(
            || vec![0; vertex_count],
            |numbers, indices| {
                let vertices = renumber(indices, numbers);
                let ordered = Patch::new(indices.as_chunks().0, vertices.len()).ordered();
                for (index, &own) in indices.iter_mut().zip(ordered.as_flattened()) {
                    *index = vertices[own as usize];
                }
                vertices.iter().for_each(|&vertex| numbers[vertex as usize] = 0);
            },
        );
        let vertices = renumber(&mut indices, &mut vec![0; vertex_count]);
        Self { indices, vertices }
    }
}

/// Numbers vertices by their first use, and returns the old numbers. `numbers` starts as zeros.
fn renumber(indices: &mut [u32], numbers: &mut [u32]) -> Vec<u32> {
    let (mut vertices, mut count) = (vec![0; indices.len().min(numbers.len()) + 1], 0);
    for index in indices {
        let number = &mut numbers[*index as usize];
        vertices[count as usize] = *index;
        count += u32::from(*number == 0);
        *number = std::hint::select_unpredictable(*number == 0, count, *number);
        *index = *number - 1;
    }
    vertices.truncate(count as usize);
    vertices
}

#[derive(Clone, Copy, Default)]
struct Vertex {
    /// Its triangles that are still to come.
    waiting: u32,
    /// Where all its triangles start among the rows.
    row: u32,
    /// When it last entered the cache.
    entered: u32,
}

struct Patch<'a> {
    triangles: &'a [[u32; 3]],
    /// With one more, whose row ends the last.
    vertices: Vec<Vertex>,
    adjacency: Vec<u32>,
}

impl<'a> Patch<'a> {
    fn new(triangles: &'a [[u32; 3]], vertex_count: usize) -> Self {
        let mut vertices = vec![Vertex::default(); vertex_count + 1];
        triangles.as_flattened().iter().for_each(|&corner| vertices[corner as usize].waiting += 1);
        let (mut adjacency, mut total) = (vec![0; 3 * triangles.len()], 0);
        for vertex in &mut vertices {
            total += vertex.waiting;
            vertex.row = total;
        }
        for (triangle, corners) in triangles.iter().enumerate().rev() {
            for &corner in corners {
                vertices[corner as usize].row -= 1;
                adjacency[vertices[corner as usize].row as usize] = triangle as u32;
            }
        }
        Self { triangles, vertices, adjacency }
    }

    /// Emits fan after fan, each round the oldest vertex that will stay cached throughout.
    fn ordered(self) -> Vec<[u32; 3]> {
        let Self { triangles, mut vertices, adjacency } = self;
        let (mut ordered, mut count) = (vec![[0; 3]; triangles.len() + 1], 0);
        let mut is_done = vec![false; triangles.len()];
        let (mut recent, mut unseen) =
            (Vec::with_capacity(3 * triangles.len()), 0..vertices.len() as u32 - 1);
        let (mut clock, mut hub) = (CACHE + 1, unseen.next());
        while let Some(centre) = hub {
            let (first, row) = (count, |vertex: u32| vertices[vertex as usize].row as usize);
            for &triangle in &adjacency[row(centre)..row(centre + 1)] {
                ordered[count] = triangles[triangle as usize];
                count += usize::from(!std::mem::replace(&mut is_done[triangle as usize], true));
            }
            let fan = ordered[first..count].as_flattened();
            for &corner in fan {
                let vertex = &mut vertices[corner as usize];
                let enters = clock - vertex.entered > CACHE;
                vertex.waiting -= 1;
                vertex.entered = std::hint::select_unpredictable(enters, clock, vertex.entered);
                clock += u32::from(enters);
            }
            recent.extend_from_slice(fan);
            let (best, _) = fan.iter().fold((NONE, 1), |best, &corner| {
                let Vertex { waiting, entered, .. } = vertices[corner as usize];
                let lasts = clock - entered + 2 * waiting.min(CACHE) <= CACHE;
                let rank = u32::from(waiting > 0) * (1 + u32::from(lasts) * (clock - entered));
                std::hint::select_unpredictable(rank >= best.1, (corner, rank), best)
            });
            let is_live = |vertex: &u32| vertices[*vertex as usize].waiting > 0;
            hub = (best != NONE)
                .then_some(best)
                .or_else(|| std::iter::from_fn(|| recent.pop()).find(is_live))
                .or_else(|| unseen.find(is_live));
        }
        ordered.truncate(count);
        ordered
    }
}
