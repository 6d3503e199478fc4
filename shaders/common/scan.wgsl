// A two-level exclusive prefix sum, in place, in two dispatches: the first scans within each block,
// and the second scans the blocks' totals. The including module declares those two kernels, and
// defines `scan_start` and `scan_capacity`: where in `counts` it lies, and its most elements.
//
// `counts` holds a total for each block, then the elements. Readers add the two with
// `prefix_sum_at`, which saves the usual third dispatch. One element past the end receives the
// grand total.

// Elements in a block, which one workgroup scans.
const SCAN_BLOCK = WORKGROUP_SIZE * SCAN_ELEMENTS_PER_THREAD;

// The sum of each thread's run of consecutive slots.
var<workgroup> run_totals: array<u32, WORKGROUP_SIZE>;

// The index in `counts` of the total of an element's block.
fn block_slot(element: u32) -> u32 {
    return scan_start() + element / SCAN_BLOCK;
}

// The index in `counts` of an element, after the room for the block totals.
fn count_slot(element: u32) -> u32 {
    return block_slot(scan_capacity()) + 1u + element;
}

// The sum of the elements before `element`, once both kernels have run.
fn prefix_sum_at(element: u32) -> u32 {
    return counts[block_slot(element)] + counts[count_slot(element)];
}

// Replaces the slots `first..end` with their exclusive prefix sum, continuing from the runs of the
// workgroup's lower threads, and returns the sum through `end`. Slots from `input_end` on count as
// zero. It has a barrier, so every thread of the workgroup must call it.
fn scan_run(thread: u32, first: u32, end: u32, input_end: u32) -> u32 {
    var total = 0u;
    for (var slot = first; slot < min(end, input_end); slot++) {
        total += counts[slot];
    }
    run_totals[thread] = total;
    workgroupBarrier();
    var sum = 0u;
    for (var lower = 0u; lower < thread; lower++) {
        sum += run_totals[lower];
    }
    for (var slot = first; slot < end; slot++) {
        let count = select(0u, counts[slot], slot < input_end);
        counts[slot] = sum;
        sum += count;
    }
    return sum;
}

// One workgroup for each block: scans its part of the `length` elements, and stores its total.
// `run` is the thread's index in the dispatch.
fn scan_within_block(run: u32, thread: u32, length: u32) {
    let element = run * SCAN_ELEMENTS_PER_THREAD;
    let input_end = count_slot(length);
    let sum = scan_run(
        thread,
        count_slot(element),
        min(count_slot(element + SCAN_ELEMENTS_PER_THREAD), input_end + 1u),
        input_end,
    );
    if thread == WORKGROUP_SIZE - 1u && element / SCAN_BLOCK <= length / SCAN_BLOCK {
        counts[block_slot(element)] = sum;
    }
}

// A single workgroup: scans the blocks' totals.
fn scan_block_totals(thread: u32, length: u32) {
    let end = block_slot(length) + 1u;
    let run = div_ceil(end - scan_start(), WORKGROUP_SIZE);
    let first = scan_start() + thread * run;
    scan_run(thread, first, min(first + run, end), end);
}
