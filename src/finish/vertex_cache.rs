//! Orders triangles for the post-transform vertex cache, and vertices for fetching.
//!
//! The algorithm is Tipsify, from Sander, Nehab and Barczak, *Fast triangle reordering for vertex
//! locality and reduced overdraw*, without its overdraw pass. It runs in parallel over runs of
//! consecutive triangles.

use rayon::prelude::*;

use crate::mesh::NONE;

/// The entries of the FIFO vertex cache that is modelled. Chosen by hand, on the low side: a real
/// cache that is larger loses little, while one that is smaller would thrash.
const CACHE_SIZE: u32 = 16;
/// Triangles that one parallel task orders. They are neighbours in Morton order, so few vertices
/// are shared between tasks. Chosen by hand. Fewer add cache misses along the cuts, and more leave
/// threads idle.
const TRIANGLES_PER_TASK: usize = 1 << 14;

/// An index buffer in cache order, over vertices that are numbered by first use.
pub(crate) struct CacheOrder {
    pub indices: Vec<u32>,
    /// For each new vertex, its old index.
    pub vertices: Vec<u32>,
}

impl CacheOrder {
    pub fn new(triangles: &[[u32; 3]], vertex_count: usize) -> Self {
        let mut indices = triangles.as_flattened().to_vec();
        indices.par_chunks_mut(3 * TRIANGLES_PER_TASK).for_each_init(
            || vec![0; vertex_count],
            |numbers, indices| order_run(indices, numbers),
        );
        let vertices = renumber(&mut indices, &mut vec![0; vertex_count]);
        Self { indices, vertices }
    }

    /// The order that the triangles and the vertices already have.
    pub fn unchanged(triangles: &[[u32; 3]], vertex_count: usize) -> Self {
        Self {
            indices: triangles.as_flattened().to_vec(),
            vertices: (0..vertex_count as u32).collect(),
        }
    }

    /// For a few of a mesh's triangles, at a cost that does not depend on its vertex count. `numbers`
    /// has a zero for each of the mesh's vertices, before and after.
    pub fn of_part(mut indices: Vec<u32>, numbers: &mut [u32]) -> Self {
        order_run(&mut indices, numbers);
        let vertices = renumber(&mut indices, numbers);
        vertices.iter().for_each(|&vertex| numbers[vertex as usize] = 0);
        Self { indices, vertices }
    }
}

/// Reorders the triangles in `indices`. `numbers` is as for [`CacheOrder::of_part`].
fn order_run(indices: &mut [u32], numbers: &mut [u32]) {
    let vertices = renumber(indices, numbers);
    let ordered = Tipsify::new(indices.as_chunks().0, vertices.len()).ordered();
    for (index, &local) in indices.iter_mut().zip(ordered.as_flattened()) {
        *index = vertices[local as usize];
    }
    vertices.iter().for_each(|&vertex| numbers[vertex as usize] = 0);
}

/// Renumbers `indices` by first use, and returns the old index of each new one. `numbers` must be
/// all zeros, and ends with `new index + 1` for each old vertex that is used.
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
struct TipsifyVertex {
    /// How many of the vertex's triangles are still to be emitted.
    live_triangles: u32,
    /// Where the vertex's triangles start in [`Tipsify::adjacency`].
    adjacency_start: u32,
    /// When the vertex last entered the cache, on a clock that counts cache misses.
    cache_time: u32,
}

/// One run of triangles to order, over densely numbered vertices.
struct Tipsify<'a> {
    triangles: &'a [[u32; 3]],
    /// The vertices, and a sentinel whose `adjacency_start` ends the last one's triangles.
    vertices: Vec<TipsifyVertex>,
    /// The vertex-to-triangle adjacency, in CSR form.
    adjacency: Vec<u32>,
}

impl<'a> Tipsify<'a> {
    fn new(triangles: &'a [[u32; 3]], vertex_count: usize) -> Self {
        let mut vertices = vec![TipsifyVertex::default(); vertex_count + 1];
        triangles
            .as_flattened()
            .iter()
            .for_each(|&corner| vertices[corner as usize].live_triangles += 1);
        let (mut adjacency, mut total) = (vec![0; 3 * triangles.len()], 0);
        for vertex in &mut vertices {
            total += vertex.live_triangles;
            vertex.adjacency_start = total;
        }
        for (triangle, corners) in triangles.iter().enumerate().rev() {
            for &corner in corners {
                vertices[corner as usize].adjacency_start -= 1;
                adjacency[vertices[corner as usize].adjacency_start as usize] = triangle as u32;
            }
        }
        Self { triangles, vertices, adjacency }
    }

    /// Emits all the live triangles around one *fanning vertex* after another. The next is the
    /// oldest vertex of the last fan that will stay cached while its own fan is emitted.
    fn ordered(self) -> Vec<[u32; 3]> {
        let Self { triangles, mut vertices, adjacency } = self;
        let (mut ordered, mut count) = (vec![[0; 3]; triangles.len() + 1], 0);
        let mut is_emitted = vec![false; triangles.len()];
        let (mut dead_end_stack, mut cursor) =
            (Vec::with_capacity(3 * triangles.len()), 0..vertices.len() as u32 - 1);
        let (mut clock, mut fanning_vertex) = (CACHE_SIZE + 1, cursor.next());
        while let Some(centre) = fanning_vertex {
            let (first, start_of) =
                (count, |vertex: u32| vertices[vertex as usize].adjacency_start as usize);
            for &triangle in &adjacency[start_of(centre)..start_of(centre + 1)] {
                // A branch-free append: a triangle that was emitted before is overwritten.
                ordered[count] = triangles[triangle as usize];
                count += usize::from(!std::mem::replace(&mut is_emitted[triangle as usize], true));
            }
            let fan = ordered[first..count].as_flattened();
            for &corner in fan {
                let vertex = &mut vertices[corner as usize];
                let is_miss = clock - vertex.cache_time > CACHE_SIZE;
                vertex.live_triangles -= 1;
                vertex.cache_time =
                    std::hint::select_unpredictable(is_miss, clock, vertex.cache_time);
                clock += u32::from(is_miss);
            }
            dead_end_stack.extend_from_slice(fan);
            let (best, _) = fan.iter().fold((NONE, 1), |best, &corner| {
                let TipsifyVertex { live_triangles, cache_time, .. } = vertices[corner as usize];
                // Each live triangle can bring up to two new vertices into the cache.
                let stays_cached =
                    clock - cache_time + 2 * live_triangles.min(CACHE_SIZE) <= CACHE_SIZE;
                let priority = u32::from(live_triangles > 0)
                    * (1 + u32::from(stays_cached) * (clock - cache_time));
                std::hint::select_unpredictable(priority >= best.1, (corner, priority), best)
            });
            let is_live = |vertex: &u32| vertices[*vertex as usize].live_triangles > 0;
            // At a dead end, take the latest vertex that is still live, or else the next in order.
            fanning_vertex = (best != NONE)
                .then_some(best)
                .or_else(|| std::iter::from_fn(|| dead_end_stack.pop()).find(is_live))
                .or_else(|| cursor.find(is_live));
        }
        ordered.truncate(count);
        ordered
    }
}
