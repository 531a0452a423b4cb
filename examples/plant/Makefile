# `make` writes results/report.html, and remakes only what a changed file bears on.

PLANT = results/plant.csv --structure structure.txt --demand 100 -n 1e4
TODAY = $(PLANT) --crews 1 --set spares=0 --seed 1

results/report.html: results/today.csv results/causes.csv results/options.csv
	rtk report $^ --title 'A second crew or a spare pump?' -o $@

results/today.csv: results/plant.csv structure.txt
	rtk rbd $(TODAY) -o $@

results/causes.csv: results/plant.csv structure.txt
	rtk rbd $(TODAY) --show parts -o $@

results/options.csv: results/plant.csv structure.txt
	rtk sweep crews=1,2 spares=0:2:1 --seed 1 -o $@ -- rbd $(PLANT) --crews {crews} --set spares={spares} --point

results/plant.csv: results/fits.csv parts.csv
	join -t, $^ >$@

results/fits.csv: plant_lives.csv | results
	rtk fit $< --by id --dist weibull --best -o $@

results:
	mkdir -p $@

.DELETE_ON_ERROR:
