// A two-level exclusive prefix sum of `state.scan_length` elements, in place, in two dispatches:
// `scan_elements` scans within each block, and `scan_blocks` then scans the blocks' totals.
//
// `counts` holds a total for each block, then the elements. Readers add the two with
// `prefix_sum_at`, which saves the usual third dispatch. One element past the end receives the
// grand total.

// Elements in a block, which one workgroup scans.
const SCAN_BLOCK = WORKGROUP_SIZE * SCAN_ELEMENTS_PER_THREAD;

// The sum of each thread's run of consecutive slots.
var<workgroup> run_totals: array<u32, WORKGROUP_SIZE>;

// The index in `counts` of an element, after the room for the block totals.
fn count_slot(element: u32) -> u32 {
    return (settings.source_points + settings.source_triangles) / SCAN_BLOCK + 1u + element;
}

// The sum of the elements before `element`, once both kernels have run.
fn prefix_sum_at(element: u32) -> u32 {
    return counts[element / SCAN_BLOCK] + counts[count_slot(element)];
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

// One workgroup for each block: scans its elements, and stores its total.
@compute @workgroup_size(WORKGROUP_SIZE)
fn scan_elements(
    @builtin(global_invocation_id) id: vec3u,
    @builtin(local_invocation_index) thread: u32,
) {
    let element = thread_index(id) * SCAN_ELEMENTS_PER_THREAD;
    let input_end = count_slot(state.scan_length);
    let sum = scan_run(
        thread,
        count_slot(element),
        min(count_slot(element + SCAN_ELEMENTS_PER_THREAD), input_end + 1u),
        input_end,
    );
    if thread == WORKGROUP_SIZE - 1u && element / SCAN_BLOCK <= state.scan_length / SCAN_BLOCK {
        counts[element / SCAN_BLOCK] = sum;
    }
}

// A single workgroup: scans the blocks' totals.
@compute @workgroup_size(WORKGROUP_SIZE)
fn scan_blocks(@builtin(local_invocation_index) thread: u32) {
    let blocks = state.scan_length / SCAN_BLOCK + 1u;
    let run = div_ceil(blocks, WORKGROUP_SIZE);
    scan_run(thread, thread * run, min((thread + 1u) * run, blocks), blocks);
}
