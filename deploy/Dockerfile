# From the repository's root: docker build -f deploy/Dockerfile -t keiho:0.2.0 .

FROM python:3.11-slim-bookworm AS build
ARG EXTRAS=postgres,nats,mqtt
WORKDIR /source
COPY . .
RUN python -m venv /opt/keiho && /opt/keiho/bin/pip install --no-cache-dir ".[${EXTRAS}]"

FROM python:3.11-slim-bookworm
# A new named volume takes its owner from this folder.
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin keiho \
    && install -d -o keiho -g keiho -m 0700 /var/lib/keiho
COPY --from=build /opt/keiho /opt/keiho
ENV PATH=/opt/keiho/bin:$PATH \
    CREDENTIALS_DIRECTORY=/run/secrets \
    XDG_CACHE_HOME=/var/lib/keiho/cache
USER 10001:10001
WORKDIR /var/lib/keiho
EXPOSE 9464
ENTRYPOINT ["keiho"]
CMD ["run", "-c", "/etc/keiho/keiho.toml"]
