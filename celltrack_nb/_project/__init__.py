"""The project folder: where its result came from, how it is changed safely, and what it exports."""

FORMAT = 2
"""The version of the project format. Every earlier version must keep opening."""

SETTINGS = "settings.toml"
CORRECTIONS, FILTER = "corrections.jsonl", "filter.toml"
STATE, RESULT, CELLS = "state", "state/result.npz", "state/cells.npz"
PROVENANCE, CHECKSUMS = "state/provenance.json", "state/exports.json"
TRACKS, REJECTED, DETECTIONS = "tracks.csv", "rejected.csv", "detections.csv"
MASKS, REPORT, FILTERED = "masks", "report.html", "filtered.csv"
