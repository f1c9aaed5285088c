from pinch_gym.support.imports import import_object

if __name__ == "__main__":
    raise SystemExit(import_object("pinch_studies.commands.main:main")())
