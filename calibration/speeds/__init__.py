"""Link times from trips with observed durations."""
