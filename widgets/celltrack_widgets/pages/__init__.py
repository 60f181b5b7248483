"""The dashboards: Track, Compare and Playground."""
