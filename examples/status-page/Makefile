# `make` writes results/report.html, and remakes only what a changed file bears on.

results/report.html: results/measures.csv results/importance.csv results/uncertainty.csv
	rtk report $^ --title 'The availability of the checkout' -o $@

results/measures.csv results/importance.csv results/uncertainty.csv: checkout.csv results/services.csv
	rtk fault-tree $< --components results/services.csv --show $(basename $(@F)) --seed 1 -o $@

results/services.csv: incidents.csv | results
	rtk events $< --from 2024-01-01 --to 2026-01-01 --common-causes -o $@

results:
	mkdir -p $@
