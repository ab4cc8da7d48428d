# Any base with python3 (3.11 or later, with venv) and glibc will do.
ARG BASE_IMAGE=docker.io/library/python:3.11-slim

FROM ${BASE_IMAGE} AS build
ENV PATH=/opt/klmodes/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source

# The dependencies come first, so that a change of code does not fetch them again.
# The two secrets are optional, and serve a private package index. No layer keeps them.
COPY pyproject.toml ./
RUN --mount=type=secret,id=pip_conf,target=/etc/pip.conf \
    --mount=type=secret,id=pip_cert,target=/run/secrets/pip_cert \
    if [ -s /run/secrets/pip_cert ]; then export PIP_CERT=/run/secrets/pip_cert; fi \
    && python3 -c 'import tomllib; toml = tomllib.load(open("pyproject.toml", "rb")); \
print(*toml["build-system"]["requires"], sep="\n", file=open("build.txt", "w")); \
print(*toml["project"]["dependencies"], sep="\n", file=open("run.txt", "w"))' \
    && python3 -m venv /opt/klmodes \
    && pip wheel --quiet --wheel-dir /wheels --requirement build.txt \
    && pip install --quiet --requirement run.txt dumb-init

COPY . .
ARG SPEC=data/default.toml
RUN pip install --quiet --no-index --find-links /wheels . \
    && pip uninstall --quiet --yes pip setuptools \
    && klmodes precompute --spec "$SPEC" --out /grid/grid.h5 \
    && chmod 644 /grid/grid.h5

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title=klmodes org.opencontainers.image.licenses=MIT
COPY --from=build /opt/klmodes /opt/klmodes
COPY --from=build /grid/grid.h5 /var/lib/klmodes/grid.h5
ENV PATH=/opt/klmodes/bin:$PATH KLMODES_HOST=0.0.0.0 KLMODES_GRID=/var/lib/klmodes/grid.h5
# Kubernetes can tell that a user is not root only from a number.
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s CMD ["python3", "-c", \
    "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.getenv('KLMODES_PORT') or 8000)); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
# An init reaps the children of a killed solver process, and heeds a SIGTERM during start-up.
ENTRYPOINT ["dumb-init", "--single-child", "klmodes"]
CMD ["serve"]
