//! Turns per-task counts into disjoint output ranges, as offsets (an exclusive prefix sum) or as
//! slices. Both are serial, since there is only one count for each task.

/// The exclusive prefix sum: element `i` is the sum of the counts before `i`.
pub(crate) fn exclusive_prefix_sums(counts: impl Iterator<Item = usize>) -> Vec<usize> {
    counts.scan(0, |sum, count| Some(std::mem::replace(sum, *sum + count))).collect()
}

/// Cuts `values` into consecutive slices of the given lengths. A slice that does not fit is empty.
pub(crate) fn split<T>(
    mut values: &mut [T],
    lengths: impl Iterator<Item = usize>,
) -> Vec<&mut [T]> {
    lengths.map(|len| values.split_off_mut(..len).unwrap_or_default()).collect()
}
