# From the clone's top folder:  conda env create -f envs/environment.yaml
# On a cluster, drop mpich and use the site's MPI: see docs/cluster.md.
name: ecosim
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - h5py=3.16.0
  - matplotlib-base=3.11.2
  - mpi4py=4.1.2
  - mpich=5.0.2
  - numba=0.68.1
  - numpy=2.4.6
  - pandas=3.1.2
  - scipy=1.17.1
  - pip
  - pip: # the rest, at the versions that pip users get
      - --constraint requirements.txt
      - ..
