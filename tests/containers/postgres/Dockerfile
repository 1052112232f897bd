# Stands in for postgres:17, with what docker-compose.yml uses of it.
ARG DEBIAN
FROM ${DEBIAN}
ENV PATH=/usr/lib/postgresql/17/bin:/usr/sbin:/usr/bin PGDATA=/var/lib/postgresql/data LANG=C.UTF-8
COPY start.sh /
RUN install --directory --owner postgres --group postgres --mode 700 "$PGDATA" \
    && install --directory --owner postgres --group postgres /run/postgresql
VOLUME /var/lib/postgresql/data
STOPSIGNAL SIGINT
CMD ["setpriv", "--reuid=postgres", "--regid=postgres", "--init-groups", "sh", "/start.sh"]
