//! How the plugin's disk cache stores a chain (one mesh's levels of detail). It needs no Bevy, so
//! that the reader can be fuzzed alone.
//!
//! A file holds no vertex layout, since the reader has the source mesh. It is a sequence of
//! *sections*: a 64-bit length, and that many bytes. Numbers are in the machine's byte order, and
//! so are those that the cache's key hashes.
//!
//! | Sections | Hold |
//! |---|---|
//! | 3 | whether the GPU made the chain; the source's bounds; the levels' summaries |
//! | 2 | the groups of patches; their fine patches |
//! | for each mesh, and then each patch | the bytes of an index; the indices; each vertex stream |

use bytemuck::{Pod, Zeroable, cast_slice, pod_read_unaligned};

/// The version of the algorithms, and of this format. It is part of every cache key, so raise it
/// with any change to the levels that a mesh gets. The tests that pin results insist on that.
pub const RESULTS_VERSION: u32 = 2;

/// The size and the errors of a level. The fields are those of the plugin's `LodLevel`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
#[expect(missing_docs, reason = "`LodLevel` has the meanings")]
pub struct LevelSummary {
    pub triangles: u64,
    pub error: f32,
    pub selection_error: f32,
    pub edge_growth: f32,
    /// The number of line lists that follow the level's triangle list: 0 or 1.
    pub line_lists: u32,
}

/// A group of patches. The fields are those of [`PatchGroup`](crate::PatchGroup) and `LodLevel`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
#[expect(missing_docs, reason = "those types have the meanings")]
pub struct StoredGroup {
    pub bounds: [[f32; 3]; 2],
    pub error: f32,
    pub selection_error: f32,
    pub edge_growth: f32,
    /// How many of [`StoredChain::fine_patches`] are its own.
    pub fine_count: u32,
    /// The start and the end of the range.
    pub coarse: [u32; 2],
}

/// A chain whose arrays are borrowed, from meshes or from a file.
#[derive(Debug, PartialEq)]
pub struct StoredChain<'a> {
    /// Whether the GPU back end made it.
    pub is_from_gpu: bool,
    /// The source's bounding volumes, which only the plugin interprets.
    pub bounds: Vec<f32>,
    /// One summary for the source, and then one for each level.
    pub summaries: Vec<LevelSummary>,
    /// The triangle list of each level, followed by its line list if it has one.
    pub meshes: Vec<StoredMesh<'a>>,
    /// The groups of the patch hierarchy. Without one, this and the next two are empty.
    pub groups: Vec<StoredGroup>,
    /// The indices of each group's fine patches, end to end.
    pub fine_patches: Vec<u32>,
    /// The triangle list of each patch.
    pub patches: Vec<StoredMesh<'a>>,
}

/// One triangle list or line list.
#[derive(Debug, PartialEq)]
pub struct StoredMesh<'a> {
    /// The bytes of one index: 2 or 4.
    pub index_size: u8,
    /// The indices, which need not be aligned.
    pub indices: &'a [u8],
    /// The values of each vertex attribute, and then the morph targets if there are any.
    pub streams: Vec<&'a [u8]>,
}

impl<'a> StoredChain<'a> {
    /// The chain as bytes.
    pub fn write(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut add = |section: &[u8]| {
            bytes.extend((section.len() as u64).to_ne_bytes());
            bytes.extend(section);
        };
        add(&[self.is_from_gpu.into()]);
        add(cast_slice(&self.bounds));
        add(cast_slice(&self.summaries));
        add(cast_slice(&self.groups));
        add(cast_slice(&self.fine_patches));
        for mesh in self.meshes.iter().chain(&self.patches) {
            add(&[mesh.index_size]);
            add(mesh.indices);
            mesh.streams.iter().for_each(|stream| add(stream));
        }
        bytes
    }

    /// `None` unless `bytes` are a whole chain that is safe to draw and to select from. `strides`
    /// has the bytes that one vertex takes in each stream.
    pub fn read(bytes: &'a [u8], strides: &[usize]) -> Option<Self> {
        let mut sections = Sections(bytes);
        let &[backend @ (0 | 1)] = sections.next()? else { return None };
        let (bounds, summaries) = (sections.values()?, sections.values::<LevelSummary>()?);
        let (groups, fine_patches) = (sections.values::<StoredGroup>()?, sections.values()?);
        let rises = |error: fn(&LevelSummary) -> f32| {
            [0.0].into_iter().chain(summaries.iter().map(error)).is_sorted()
        };
        let (source, levels) = summaries.split_first()?;
        let is_usable = source.line_lists == 0
            && levels.iter().all(|level| level.line_lists <= 1)
            && rises(|level| level.error)
            && rises(|level| level.selection_error)
            && is_hierarchy(&groups, &fine_patches);
        is_usable.then_some(())?;

        let mut meshes = Vec::new();
        for level in levels {
            let triangles = StoredMesh::read(&mut sections, strides)?;
            (level.triangles.checked_mul(3)? == triangles.index_count() as u64).then_some(())?;
            meshes.push(triangles);
            if level.line_lists == 1 {
                meshes.push(StoredMesh::read(&mut sections, strides)?);
            }
        }
        let patches = 0..groups.last().map_or(0, |last| last.coarse[1]);
        let patches =
            patches.map(|_| StoredMesh::read(&mut sections, strides)).collect::<Option<_>>()?;
        let is_from_gpu = backend == 1;
        let chain = Self { is_from_gpu, bounds, summaries, meshes, groups, fine_patches, patches };
        sections.0.is_empty().then_some(chain)
    }
}

/// Whether the groups' coarse patches follow each other, and each group replaces earlier patches that
/// no other does.
fn is_hierarchy(groups: &[StoredGroup], mut fine_patches: &[u32]) -> bool {
    let mut sorted = fine_patches.to_vec();
    sorted.sort_unstable();
    let is_sound = |&StoredGroup { fine_count, coarse: [start, end], .. }: &StoredGroup| {
        let fine = fine_patches.split_off(..fine_count as usize);
        start < end && fine.and_then(|fine| fine.iter().max()).is_some_and(|&last| last < start)
    };
    groups.iter().all(is_sound)
        && fine_patches.is_empty()
        && groups.array_windows().all(|[first, second]| first.coarse[1] == second.coarse[0])
        && sorted.array_windows().all(|[first, second]| first != second)
}

impl<'a> StoredMesh<'a> {
    fn read(sections: &mut Sections<'a>, strides: &[usize]) -> Option<Self> {
        let &[index_size @ (2 | 4)] = sections.next()? else { return None };
        let indices = sections.next()?;
        let streams: Vec<_> = strides.iter().map(|_| sections.next()).collect::<Option<_>>()?;
        let vertices = streams.first()?.len().checked_div(strides[0])?;
        let largest_index = match index_size {
            2 => indices.as_chunks().0.iter().map(|&index| u16::from_ne_bytes(index).into()).max(),
            _ => indices.as_chunks().0.iter().map(|&index| u32::from_ne_bytes(index)).max(),
        };
        let is_whole = indices.len().is_multiple_of(index_size.into())
            && largest_index.is_none_or(|index| (index as usize) < vertices)
            && (streams.iter().zip(strides))
                .all(|(stream, stride)| stride.checked_mul(vertices) == Some(stream.len()));
        is_whole.then_some(Self { index_size, indices, streams })
    }

    fn index_count(&self) -> usize {
        self.indices.len() / usize::from(self.index_size)
    }
}

/// The bytes that have yet to be read.
struct Sections<'a>(&'a [u8]);

impl<'a> Sections<'a> {
    fn next(&mut self) -> Option<&'a [u8]> {
        let (length, rest) = self.0.split_first_chunk()?;
        let (section, rest) =
            rest.split_at_checked(u64::from_ne_bytes(*length).try_into().ok()?)?;
        self.0 = rest;
        Some(section)
    }

    fn values<T: Pod>(&mut self) -> Option<Vec<T>> {
        let values = self.next()?.chunks_exact(size_of::<T>());
        values.remainder().is_empty().then(|| values.map(pod_read_unaligned).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STRIDES: [usize; 2] = [12, 2];

    fn chain(indices: &[u8], error: f32) -> StoredChain<'_> {
        let level = LevelSummary { triangles: 1, error, line_lists: 1, ..Default::default() };
        let mesh =
            |indices| StoredMesh { index_size: 2, indices, streams: vec![&[7; 36], &[9; 6]] };
        StoredChain {
            is_from_gpu: true,
            bounds: vec![1.5; 3],
            summaries: vec![LevelSummary::default(), level],
            meshes: vec![mesh(indices), mesh(&indices[..4])],
            groups: vec![StoredGroup { fine_count: 2, coarse: [2, 3], ..Default::default() }],
            fine_patches: vec![0, 1],
            patches: vec![mesh(indices), mesh(indices), mesh(indices)],
        }
    }

    #[test]
    fn a_chain_comes_back_whole_or_not_at_all() {
        let chain = chain(cast_slice(&[0u16, 1, 2]), 0.5);
        let bytes = chain.write();
        assert_eq!(StoredChain::read(&bytes, &STRIDES), Some(chain));
        assert!((0..bytes.len()).all(|end| StoredChain::read(&bytes[..end], &STRIDES).is_none()));
        assert_eq!(StoredChain::read(&[&bytes[..], &[0]].concat(), &STRIDES), None);
        for strides in [&[][..], &[0, 2], &[12], &[12, 4], &[12, 2, 2]] {
            assert_eq!(StoredChain::read(&bytes, strides), None, "{strides:?}");
        }
    }

    #[test]
    fn groups_that_are_no_hierarchy_are_refused() {
        for fine_patches in [vec![0], vec![0, 0], vec![0, 2], vec![0, 1, 1]] {
            let chain = StoredChain { fine_patches, ..chain(cast_slice(&[0u16, 1, 2]), 0.5) };
            assert_eq!(
                StoredChain::read(&chain.write(), &STRIDES),
                None,
                "{:?}",
                chain.fine_patches
            );
        }
    }

    #[test]
    fn what_could_not_be_drawn_or_selected_is_refused() {
        let cases: [(&[u16], f32); 4] =
            [(&[0, 1, 3], 0.5), (&[0, 1], 0.5), (&[0, 1, 2], -1.0), (&[0, 1, 2], f32::NAN)];
        for (indices, error) in cases {
            let bytes = chain(cast_slice(indices), error).write();
            assert_eq!(StoredChain::read(&bytes, &STRIDES), None, "{indices:?} {error}");
        }
    }
}
