//! AVHRR Level 1b: reference files, simulated ones, and damaged ones.

#![cfg(test)]

mod damage;
mod reference;
mod simulated;
mod support;
