"""The one engine that scores and times pipelines, for studies, clips and searches."""
