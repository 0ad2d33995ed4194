from pathlib import Path

DATA = Path(__file__).parent / "data"
THREE = DATA / "three.m"
THREE_TEXT = THREE.read_text(encoding="utf-8")
THREE_COST = 105 * 10 + 45 * 30  # two thirds of bus 1's output and a third of bus 2's make the line's 85 MW

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
