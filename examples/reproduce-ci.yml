# A GitHub Actions workflow that fails when the solvers stop matching the paper.
# Copy it to .github/workflows/ in a checkout of tcomplete. Set the repository variable DATA_URL
# to your own .tar.gz of suzie_qcif.y4m and stuffed_toys_ms/; docs/reproduction.md names the sources.
name: Reproduce the paper
on: [push, pull_request]

jobs:
  reproduce:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install .
      - uses: actions/cache@v4
        id: data
        with:
          path: data
          key: paper-data
      - if: steps.data.outputs.cache-hit != 'true'
        env:
          DATA_URL: ${{ vars.DATA_URL }}
        run: mkdir data && curl --fail --location "$DATA_URL" | tar -xz -C data
      - run: tcomplete reproduce data -o paper --only suzie,stuffed_toys --sr 0.1 --check
      - if: always()
        run: cat paper/reproduction.md >> "$GITHUB_STEP_SUMMARY"
      - if: always()
        uses: actions/upload-artifact@v4
        with:
          name: reproduction
          path: paper
