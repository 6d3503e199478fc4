//! Tests that levels are ordered for the post-transform vertex cache and for vertex fetch. It
//! simulates a FIFO cache of 16 entries, and bounds the average cache miss ratio (misses per
//! triangle).

use std::collections::VecDeque;

use bevy_autolod::Simplifier;

use crate::support::{
    nonempty_chain, on_each_backend, on_each_clustering, on_each_independent_set, shapes,
};

on_each_backend!(cache_misses_are_few_and_vertices_come_in_order_of_use);
on_each_independent_set!(cache_misses_are_few_and_vertices_come_in_order_of_use);
on_each_clustering!(cache_misses_are_few_and_vertices_come_in_order_of_use);

fn cache_misses_are_few_and_vertices_come_in_order_of_use(simplifier: Simplifier) {
    for level in nonempty_chain(&simplifier, &shapes::rock(48, 1)) {
        let (mut cache, mut misses, mut seen) = (VecDeque::from([u32::MAX; 16]), 0, 0);
        for &index in level.mesh.indices() {
            if !cache.contains(&index) {
                cache.pop_front();
                cache.push_back(index);
                misses += 1;
            }
            assert!(index <= seen);
            seen = seen.max(index + 1);
        }
        assert_eq!(seen as usize, level.mesh.positions().len());
        assert!(misses * 100 < level.mesh.triangle_count() * 75, "{misses} misses");
    }
}
