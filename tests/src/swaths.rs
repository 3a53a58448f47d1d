//! Level 1b files in SQL, against what pygac read from them.

use serde_json::Value;

use crate::cluster::Cluster;
use crate::harness::{Target, reference_data};

#[tokio::test]
async fn readings_equal_pygacs() {
    let Some(folder) = reference_data("data/avhrr") else { return };
    let expected = std::fs::read_to_string(folder.join("expected.jsonl")).unwrap();
    let files = expected.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let files: Vec<Value> = files.filter(|file| file["count_sums_unflagged"].is_array()).collect();
    assert_eq!(files.len(), 6);

    let cluster = Cluster::start(3, Some(&folder));
    for database in [Target::embedded(), cluster.connect().await] {
        for file in &files {
            let path = folder.join(file["path"].as_str().unwrap());
            let sql = format!(
                "SELECT satellite, sum(count1), sum(count2), sum(count3), sum(count4), sum(count5)
                 FROM read_avhrr('{}') GROUP BY satellite",
                path.display()
            );
            let mut row = vec![file["satellite"].as_str().unwrap().to_owned()];
            row.extend(
                file["count_sums_unflagged"].as_array().unwrap().iter().map(Value::to_string),
            );
            assert_eq!(database.rows(&sql).await, [row], "{sql}");
        }
    }
}
