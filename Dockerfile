# Any base with python3 (3.11 or later, with venv) and glibc will do.
ARG BASE_IMAGE=docker.io/library/python:3.11-slim

FROM ${BASE_IMAGE} AS build
ENV PATH=/opt/klmodes/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source

# The locked dependencies come first, so that a change of code does not fetch them again.
# The two secrets are optional, and serve a private package index. No layer keeps them.
COPY deploy/requirements.txt deploy/build-requirements.txt ./
RUN --mount=type=secret,id=pip_conf,target=/etc/pip.conf \
    --mount=type=secret,id=pip_cert,target=/run/secrets/pip_cert \
    if [ -s /run/secrets/pip_cert ]; then export PIP_CERT=/run/secrets/pip_cert; fi \
    && python3 -m venv /opt/klmodes \
    && pip wheel --quiet --no-deps --wheel-dir /wheels --requirement build-requirements.txt \
    && pip install --quiet --no-deps --requirement requirements.txt

COPY . .
ARG SPEC=data/default.toml
# With no index, this fails if the lock lacks anything that klmodes needs.
RUN pip install --quiet --no-index --find-links /wheels '.[parquet]' \
    && pip uninstall --quiet --yes pip setuptools \
    && klmodes precompute --spec "$SPEC" --out /grid/grid.h5 \
    && chmod 644 /grid/grid.h5 \
    && mkdir /seeing

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title=klmodes org.opencontainers.image.licenses=MIT
COPY --from=build /opt/klmodes /opt/klmodes
COPY --from=build /grid/grid.h5 /var/lib/klmodes/grid.h5
# A new volume takes the owner of this folder, so that the monitor can write its log there.
COPY --from=build --chown=10001:10001 /seeing /var/lib/klmodes/seeing
ENV PATH=/opt/klmodes/bin:$PATH KLMODES_HOST=0.0.0.0 KLMODES_GRID=/var/lib/klmodes/grid.h5
# Kubernetes can tell that a user is not root only from a number.
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s CMD ["python3", "-c", \
    "import http.client as h, os; a = os.getenv('KLMODES_HOST', '').strip('[]'); c = h.HTTPConnection('127.0.0.1' if a in ('', '0.0.0.0', '::') else a, int(os.getenv('KLMODES_PORT') or 8000)); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
# An init reaps the children of a killed solver process, and heeds a SIGTERM during start-up.
ENTRYPOINT ["dumb-init", "--single-child", "klmodes"]
CMD ["serve"]
