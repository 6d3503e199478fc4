// An exclusive prefix sum of `state.scan_length` elements, in place, in two dispatches.
//
// `counts` holds a total for each block, then the elements. Readers add the two, which saves the
// dispatch that would spread the totals. One element past the end receives the grand total.

const SCAN_BLOCK = GROUP_SIZE * SCAN_RUN;

var<workgroup> run_totals: array<u32, GROUP_SIZE>;

fn count_slot(element: u32) -> u32 {
    return (settings.source_points + settings.source_triangles) / SCAN_BLOCK + 1u + element;
}

fn scanned(element: u32) -> u32 {
    return counts[element / SCAN_BLOCK] + counts[count_slot(element)];
}

// Scans the slots from `first` to `end`, after those of the workgroup's lower threads, and returns
// the sum so far. Slots from `zeros` on count as zero.
fn scan_run(thread: u32, first: u32, end: u32, zeros: u32) -> u32 {
    var total = 0u;
    for (var slot = first; slot < min(end, zeros); slot++) {
        total += counts[slot];
    }
    run_totals[thread] = total;
    workgroupBarrier();
    var sum = 0u;
    for (var lower = 0u; lower < thread; lower++) {
        sum += run_totals[lower];
    }
    for (var slot = first; slot < end; slot++) {
        let count = select(0u, counts[slot], slot < zeros);
        counts[slot] = sum;
        sum += count;
    }
    return sum;
}

@compute @workgroup_size(GROUP_SIZE)
fn scan_elements(
    @builtin(global_invocation_id) id: vec3u,
    @builtin(local_invocation_index) thread: u32,
) {
    let element = thread_index(id) * SCAN_RUN;
    let zeros = count_slot(state.scan_length);
    let sum = scan_run(
        thread,
        count_slot(element),
        min(count_slot(element + SCAN_RUN), zeros + 1u),
        zeros,
    );
    if thread == GROUP_SIZE - 1u && element / SCAN_BLOCK <= state.scan_length / SCAN_BLOCK {
        counts[element / SCAN_BLOCK] = sum;
    }
}

@compute @workgroup_size(GROUP_SIZE)
fn scan_blocks(@builtin(local_invocation_index) thread: u32) {
    let blocks = state.scan_length / SCAN_BLOCK + 1u;
    let run = divide_up(blocks, GROUP_SIZE);
    scan_run(thread, thread * run, min((thread + 1u) * run, blocks), blocks);
}
