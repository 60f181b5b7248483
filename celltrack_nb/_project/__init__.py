"""The files of a project folder. Private."""

FORMAT = 1
"""The version of the project format. Every earlier version must keep opening."""

SETTINGS = "settings.toml"
CORRECTIONS = "corrections.jsonl"
STATE, RESULT, CELLS = "state", "state/result.npz", "state/cells.npz"
TRACKS, REJECTED, DETECTIONS = "tracks.csv", "rejected.csv", "detections.csv"
MASKS, REPORT = "masks", "report.html"
