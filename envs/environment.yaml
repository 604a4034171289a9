# From the clone's top folder:  conda env create -f envs/environment.yaml
# Conda gives Python and MPI. On a cluster, drop mpich and use the site's MPI: see docs/guides/cluster.md.
name: ecosim
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - mpich>=4.3
  - pip
  - pip: # the rest, as the same builds that pip users get: conda-forge lags behind their pins
      - --constraint requirements.txt
      - ..
