# `make` writes results/report.html, and remakes only what a changed file bears on.

results/report.html: results/availability.csv results/importance.csv results/links.csv
	rtk report $^ --title 'The backbone from Amsterdam to Rome' -o $@

results/availability.csv: backbone.csv results/links.csv | results
	rtk netrel $< --components results/links.csv --terminals ams,rome --seed 1 -o $@

results/importance.csv: backbone.csv results/links.csv | results
	rtk netrel $< --components results/links.csv --terminals ams,rome --show importance --seed 1 -o $@

results/links.csv: outages.csv backbone.csv | results
	rtk events $< --from 2023-01-01 --to 2026-01-01 --roster backbone.csv -o $@

results:
	mkdir -p $@
