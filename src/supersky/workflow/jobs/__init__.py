"""One module for each kind of job: `run(job)` reads its inputs, calls the library and writes."""
