//! Terrane's integration tests.

#![allow(clippy::panic, clippy::unwrap_used)]

mod applications;
mod brute_force;
mod changes;
mod cluster;
mod conformance;
mod corrections;
mod docs;
mod durability;
mod examples;
mod extensions;
mod files;
mod flight;
mod fuzzing;
mod geography;
mod harness;
mod indexes;
mod limits;
mod memory;
mod nearest;
mod outside_clients;
mod packaging;
mod pictures;
mod points;
mod reference;
mod regions;
mod scripts;
mod shapes;
mod swaths;
mod tiles;
mod world;
