//! `--parts tables`: times the hash tables of vertex clustering (two-level cuckoo, cuckoo and Robin
//! Hood) against binary search in a sorted list. The keys are the grid cells that a sphere's
//! surface crosses.

use std::time::Duration;

use bevy_autolod::{HashTable, internal::Table};
use glam::Vec3;
use rayon::prelude::*;

use crate::best_of;

/// Cells along a side of the grid. The sphere then crosses about a million.
const RESOLUTION: u64 = 512;
/// The bit at which a cell's key holds the signs of the normal.
const SIGNS_SHIFT: u32 = 60;

pub fn run(repeat: u32) {
    let keys = shell();
    // Clustering's planar filter mostly looks up a cell under other normal signs, and misses.
    let absent: Vec<u64> = keys.iter().map(|key| key | 1 << SIGNS_SHIFT).collect();
    println!(
        "{} keys. Times are in ms for all of them; bytes are for each, beside its 8.",
        keys.len()
    );
    println!(
        "{:<16}{:>6}{:>9}{:>8}{:>8}{:>8}{:>8}",
        "", "load", "reached", "build", "found", "absent", "bytes"
    );
    let report = |label: &str,
                  loads: [String; 2],
                  build: Duration,
                  bytes: usize,
                  has: &(dyn Fn(u64) -> bool + Sync)| {
        let query =
            |all: &[u64]| best_of(repeat, || all.par_iter().filter(|&&key| has(key)).count());
        let ((hits, found), (misses, missed)) = (query(&keys), query(&absent));
        assert_eq!((hits, misses), (keys.len(), 0), "{label} gives wrong answers");
        let [build, found, missed] = [build, found, missed].map(|time| time.as_secs_f64() * 1e3);
        let ([load, reached], bytes) = (loads, bytes as f64 / keys.len() as f64);
        println!(
            "{label:<16}{load:>6}{reached:>9}{build:>8.1}{found:>8.1}{missed:>8.1}{bytes:>8.1}"
        );
    };
    for kind in [HashTable::TwoLevelCuckoo, HashTable::Cuckoo, HashTable::RobinHood] {
        for load in [0.5, 0.6, 0.7, 0.8, 0.9, 0.95] {
            let (table, build) = best_of(repeat, || Table::new(kind, load, &keys));
            let loads = [load, table.load()].map(|load| format!("{:.0}%", 100.0 * load));
            report(&format!("{kind:?}"), loads, build, table.bytes(), &|key| {
                table.find(key).is_some()
            });
        }
    }
    let (sorted, build) = best_of(repeat, || {
        let mut sorted: Vec<(u64, u32)> = keys.iter().copied().zip(0..).collect();
        sorted.par_sort_unstable();
        sorted
    });
    let has = |key: u64| sorted.binary_search_by_key(&key, |(key, _)| *key).is_ok();
    report("sort", ["-", "-"].map(String::from), build, size_of_val(&sorted[..]), &has);
}

/// The keys of the cells that the sphere's surface crosses, in Morton order as a mesh's cells are.
fn shell() -> Vec<u64> {
    fn visit(corner: [u64; 3], size: u64, keys: &mut Vec<u64>) {
        let radius = RESOLUTION as f32 / 2.0;
        let low = Vec3::from(corner.map(|at| at as f32)) - radius;
        let high = low + size as f32;
        if Vec3::ZERO.clamp(low, high).length() > radius
            || low.abs().max(high.abs()).length() < radius
        {
            return;
        }
        if size == 1 {
            return keys.push(corner[0] | corner[1] << 20 | corner[2] << 40);
        }
        for child in 0..8 {
            visit(
                [0, 1, 2].map(|axis| corner[axis] + (child >> axis & 1) * size / 2),
                size / 2,
                keys,
            );
        }
    }
    let mut keys = Vec::new();
    visit([0; 3], RESOLUTION, &mut keys);
    keys
}
